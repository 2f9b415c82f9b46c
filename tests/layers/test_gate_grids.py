"""The gate on many channels, uneven grids, each sample's own grid, and a frame's columns."""

import jit
import numpy as np
import pandas as pd
import polars as pl
import pytest
import torch
from gating import FAST, REGION, X, Y, network
from numpy.testing import assert_allclose
from torch import nn
from torch.testing import assert_close

from torch_sbay import assess, export, find_regions
from torch_sbay import nn as snn
from torch_sbay.metrics import region_f1

LOG = np.logspace(0, 3, 30)


@pytest.mark.parametrize("frozen", [False, True])
def test_idle_channels_are_closed(frozen):
    torch.manual_seed(0)
    curves, net = torch.stack([X.roll(c - 17, 0) for c in range(24)], 1), network(24 * 30)
    if frozen:
        net = nn.Sequential(nn.Flatten(), nn.Linear(24 * 30, 1)).requires_grad_(False)
        net[1].weight.normal_(0, 0.001)[0, 17 * 30 + 12 : 17 * 30 + 18] = 0.15
    found = find_regions(net, curves, Y, **FAST)
    assert [c for c, own in enumerate(found.support_) if own] == [17]
    assert region_f1(REGION, found.regions_[17]) > 0.7
    assert "channel 3" not in found.summary()
    assert "reads nothing of 23 of the 24 curves" in found.summary()
    assert found.plot().axes[0].collections[0].get_array().shape[0] == 24


def test_an_uneven_grid_gives_the_even_ones_points():
    net = network()
    even, uneven = (find_regions(net, X, Y, grid=grid, **FAST) for grid in (None, LOG))
    assert_allclose(
        uneven.inclusion(LOG[:-1] * 1.1), even.inclusion(np.arange(29) + 0.4), atol=0.15
    )
    assert_allclose(np.interp(uneven.regions_, LOG, range(30)), even.regions_, atol=1.01)
    assert "of the points)" in uneven.summary()
    assert assess(uneven, X[:200], Y[:200], grid=LOG).needed_ == uneven.regions_


def test_a_released_state_dict_keeps_its_even_splines():
    old = snn.RegionGate(range(30), 10).state_dict()
    old |= {
        "unit_grid": torch.tensor((LOG - 1) / 999),
        "domain": torch.tensor([1.0, 1000]).double(),
    }
    del old["warp"], old["columns"]
    old["probability"][1:] = 0
    gate = snn.RegionGate(LOG, 10)
    gate.load_state_dict(old)
    assert_allclose(gate.regions(), [[1, 112]])


def own_grids(n, points=40):
    """Smooth curves, their grids, and their mean from 0.4 to 0.6."""
    rng = torch.Generator().manual_seed(0)
    grids, waves = (
        torch.rand(n, points, generator=rng).sort().values,
        torch.randn(n, 12, 1, generator=rng),
    )

    def at(t):
        return (waves * torch.cos(torch.pi * t[:, None] * torch.arange(12)[:, None])).sum(1)

    y = at(torch.linspace(0.4, 0.6, 20).expand(n, -1)).mean(1)
    return at(grids), grids, y / y.std() + 0.1 * torch.randn(n, generator=rng)


@pytest.mark.parametrize("shape", [(6, 40), (6, 1, 40), (6, 2, 40)])
def test_the_gate_at_each_samples_points(device, shape):
    _, grids, _ = own_grids(6)
    grids[0, 30:] = torch.nan
    x = (
        torch.stack([grids, -grids], 1).double().to(device)
    )  # straight lines, so the mean curve is known
    given = grids.view(6, *[1] * (len(shape) - 2), 40).expand(shape).double().to(device)
    gate = (
        snn.RegionGate(grids, 4, 0, channels=2, domain=(0, 1)).to(device).center_on(x, grid=given)
    )
    gate.gates[0, 1:3] = 0
    (start, end), *_ = gate._regions(1 - gate.gates[0], 0.5)
    closed = torch.stack(
        [(x[:, 0] >= start) & (x[:, 0] < end), torch.zeros_like(x[:, 0], dtype=torch.bool)], 1
    )
    for form in (gate, jit.script(gate), export.portable_module(gate).to(device)):
        assert_close(
            form(x + 5, given), torch.where(closed, x, x + 5), atol=0.05, rtol=0, equal_nan=True
        )
    with pytest.raises(ValueError, match="grid is None"):
        gate(x)
    with pytest.raises(ValueError, match=r"grid has shape \[5"):
        gate(x, given[:5])


class OnGrids(nn.Module):
    def __init__(self):
        super().__init__()
        self.project, self.head = snn.BSplineProjection([0, 1], 16, 2), network(16)

    def forward(self, x, grid):
        return self.head(16 * self.project(x, grid))


@pytest.mark.parametrize("among_inputs", [False, True])
def test_find_regions_on_own_grids(tmp_path, among_inputs):
    x, grids, y = own_grids(1100)
    torch.manual_seed(0)
    given = (x[:1000], grids[:1000]) if among_inputs else x[:1000]
    found = find_regions(OnGrids(), given, y[:1000], grid=grids[:1000], **FAST)
    assert found.inclusion([0.25, 0.42, 0.58, 0.75]).round().tolist() == [0, 1, 1, 0]
    new, module = (x[1000:], grids[1000:]), found.to_module()
    assert (module(*new)[:, 0] - y[1000:]).std() < 0.35
    parts = found.contributions(new)
    assert not parts[(grids[1000:] > found.support_[-1][1]).numpy()].any()
    assert np.corrcoef(parts.sum(1), y[1000:])[0, 1] > 0.9
    report = assess(found, new, y[1000:])
    assert report.tests_["needed"].any()
    report.save(tmp_path / "report.html")
    found.plot()
    export.to_pt2(found, tmp_path / "m.pt2")
    export.to_torchscript(found, tmp_path / "m.pt")
    for loaded in (
        torch.export.load(tmp_path / "m.pt2").module(),
        export.load_torchscript(tmp_path / "m.pt"),
    ):
        assert_close(loaded(*new), module(*new), atol=1e-4, rtol=0)
    with pytest.raises(ValueError, match="own grid, which needs operators that ONNX lacks"):
        export.to_onnx(found, tmp_path / "m.onnx")


def test_a_model_that_is_not_given_the_grids():
    x, grids, _ = own_grids(400)
    found = find_regions(lambda x: x[:, 16:24].mean(1), x, grid=grids, random_state=0)
    assert found.inclusion([0.05, 0.5, 0.95]).round().tolist() == [0, 1, 0]
    assert found.contributions(x[:2], grids[:2]).shape == (2, 40)
    with pytest.raises(ValueError, match="lacks the samples' own grids"):
        found.contributions(x[:2])


@pytest.mark.parametrize("library", [pd, pl])
def test_a_frame_is_read_as_the_estimators_read_it(library):
    def lead(name, shift):
        return {f"{name}:{900 + 2 * t}nm": X[:, t].roll(shift).double().numpy() for t in range(30)}

    sex = np.where(np.arange(1000) % 2, "f", "m")
    table = library.DataFrame(
        {"age": np.arange(1000) % 7, **lead("a", 1), "sex": sex, **lead("b", 0)}
    )

    def model(frame):
        assert type(frame) is type(table)
        assert list(frame.dtypes) == list(table.dtypes)
        own = frame["b:920nm"] + frame["b:922nm"] + frame["age"] / 9
        return own.to_numpy() + (frame["sex"].to_numpy() == "f") / 9

    found = find_regions(model, table, random_state=0)
    assert found.regions_[0] == []
    assert np.flatnonzero(found.inclusion(900 + 2 * np.arange(30), 1)).tolist() == [10, 11]
    assert "b: 919.3 to 923.2 nm" in found.summary()
    moved = found.contributions(table[:3]).any(0)
    assert [name for name, own in zip(table.columns, moved, strict=True) if own] == [
        "b:920nm",
        "b:922nm",
    ]
    y = model(table) + 0.3 * X[:, 0].flip(0).numpy()
    assert assess(found, table[:200], y[:200]).needed_ == found.regions_


def test_a_network_on_a_frame_with_a_covariate(tmp_path):
    table = pd.DataFrame(
        100 * X.numpy(), columns=pd.date_range("2024-01-01", periods=30, freq="15min")
    )
    table.insert(0, "age", 50 + 10 * X[:, 0].flip(0).numpy())
    torch.manual_seed(0)
    found = find_regions(network(31), table, Y + X[:, 0].flip(0), **FAST)
    assert region_f1(np.divide(REGION, 4), found.regions_) > 0.7
    assert "04:" in found.summary()
    x, columns = torch.tensor(table.to_numpy()), export.support_columns(found)
    assert columns[0] == 0
    assert (found.to_module()(x)[:, 0] - Y - X[:, 0].flip(0)).std() < 0.35
    export.to_onnx(found, tmp_path / "m.onnx")
    export.to_torchscript(found, tmp_path / "m.pt", support_only=True)
    assert_close(export.load_torchscript(tmp_path / "m.pt")(x[:, columns]), found.to_module()(x))


@pytest.mark.parametrize(
    "headers",
    [
        [f"{name}{k}" for name in "ab" for k in range(10)],
        [f"s{i}_{k}" for i in range(4) for k in range(5)],
        [f"a:{k}" for k in range(12)] + [f"b:{k}" for k in range(8)],
    ],
)
def test_headers_that_give_no_one_grid_are_column_numbers(headers):
    table = pd.DataFrame(X[:200, :20].numpy(), columns=headers)
    with pytest.warns(UserWarning, match="read as one curve"):
        found = find_regions(lambda frame: frame[headers[8:12]].sum(axis=1), table)
    assert np.flatnonzero(found.inclusion(range(20))).tolist() == [8, 9, 10, 11]


def test_a_gate_keeps_its_columns_through_a_partial_state_dict_and_a_reset():
    table = pd.DataFrame(X[:200].numpy(), columns=["age", *range(29)])
    found = find_regions(lambda frame: frame[5], table)
    assert "always pass: 'age'" in found.summary()
    gate = found.to_gate()
    gate.load_state_dict({}, strict=False)
    assert gate.columns.tolist() == [*range(1, 30)]
    gate.reset_parameters()
    assert torch.equal(gate(X), X)
    assert gate.inclusion(torch.zeros(3, 2)).shape == (3, 2)


def test_a_function_with_an_argument_named_grid_is_given_them():
    x, grids, _ = own_grids(400)
    found = find_regions(lambda x, grid: (x * (grid > 0.7)).sum(1), x, grid=grids, random_state=0)
    assert found.inclusion([0.3, 0.9]).round().tolist() == [0, 1]
    with pytest.raises(ValueError, match="Pad them with NaN"):
        find_regions(network(40), x, grid=[grids[0, :k].numpy() for k in (3, 4, 5)])


class ReadsLate(nn.Module):
    def forward(self, x: torch.Tensor, grid: torch.Tensor | None = None):
        return (x[:, :10] if grid is None else x * (grid > 0.7)).sum(1, keepdim=True)


@pytest.mark.parametrize("form", ["scripted", "loaded", "compiled"])
def test_a_wrapped_network_is_given_the_grids_too(tmp_path, form):
    x, grids, _ = own_grids(400)
    net = (
        torch.compile(ReadsLate(), backend="eager")
        if form == "compiled"
        else jit.script(ReadsLate())
    )
    if form == "loaded":
        net.save(tmp_path / "m.pt")
        net = export.load_torchscript(tmp_path / "m.pt")
    found = find_regions(net, x, grid=grids, random_state=0)
    assert found.inclusion([0.1, 0.9]).round().tolist() == [0, 1]


class Weighs(nn.Module):
    def __init__(self):
        super().__init__()
        self.head = nn.Linear(40, 1)

    def forward(self, x, grid):
        return self.head(x * grid)


def test_own_grids_take_the_type_of_the_network():
    x, grids, _ = own_grids(400)
    with pytest.warns(UserWarning, match="See bands_, or raise tolerance"):
        found = find_regions(Weighs(), x, grid=grids.double().numpy(), tolerance=1e-3)
    assert found.to_module()(x, grids).dtype == torch.float32
    assert found.contributions(x[:5], grids[:5].double()).shape == (5, 40)
    assert len(assess(found, (x, grids.double()), x[:, 0]).tests_)
    with pytest.raises(TypeError, match="grid is not a tensor"):
        found.to_module()(x, grids.numpy())
    with pytest.raises(ValueError, match="needs one grid for all samples"):
        find_regions(Weighs(), x, grid=grids, fill="regression")
    unix = 1.7e9 + 600 * grids.double()
    for given in (x, (x, unix)):
        with pytest.raises(ValueError, match="Subtract the start"):
            find_regions(Weighs(), given, grid=unix)


def test_own_grids_broadcast_over_channels_that_come_last():
    x, grids, _ = own_grids(400)
    found = find_regions(
        lambda x, grid: (x * (grid > 0.7))[..., 1].sum(1),
        torch.stack([x.flip(0), x], 2), grid=grids[..., None], axis=1, random_state=0,
    )  # fmt: skip
    assert found.regions_[0] == []
    assert found.regions_[1][0][0] == pytest.approx(0.7, abs=0.05)


@pytest.mark.parametrize("headers", [range(29, -1, -1), range(100, 130)])
def test_a_validation_frame_must_have_the_same_headers(headers):
    other = pd.DataFrame(X[200:300].numpy(), columns=headers)
    with pytest.raises(ValueError, match="The X of validation has the columns"):
        find_regions(
            network(30), pd.DataFrame(X[:200].numpy()), Y[:200], validation=(other, Y[200:300])
        )


def test_a_covariate_in_large_units_hides_no_region():
    torch.manual_seed(0)
    table = pd.DataFrame(X.numpy()).assign(income=5e4 + 1e4 * torch.randn(len(X)).numpy())
    assert region_f1(REGION, find_regions(network(31), table, Y, **FAST).regions_) > 0.7

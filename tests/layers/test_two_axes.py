"""Boxes on two axes: the gate, the search, and all that reads a result."""

import json
import pickle

import jit
import numpy as np
import pytest
import torch
from gating import FAST, network
from hypothesis import given
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline
from torch import nn
from torch.testing import assert_close

from torch_sbay import assess, export, find_regions
from torch_sbay import nn as snn
from torch_sbay.metrics import region_f1, region_recall
from torch_sbay.nn._masks import boxed, boxes_of, opened

HZ, SECONDS = np.arange(12) * 10.0, np.arange(16) / 10
GRID = (HZ, SECONDS)
BOXES = [((15, 55), (0.25, 0.65)), ((75, 105), (0.95, 1.35))]
_RNG = torch.Generator().manual_seed(0)
X = torch.randn(1200, 12, 16, generator=_RNG)


def planted(x):
    return x[:, 2:6, 3:7].sum((1, 2)) / 4 + x[:, 8:11, 10:14].sum((1, 2)) / 4


Y = planted(X) + 0.2 * torch.randn(1200, generator=_RNG)


@pytest.fixture(scope="module")
def found():
    torch.manual_seed(0)
    return find_regions(network(192), X[:1000], Y[:1000], grid=GRID, axis=(1, 2), **FAST)


@pytest.mark.parametrize("degree", [0, 1, 3])
def test_the_opening_is_a_tensor_product(device, degree):
    gate = snn.RegionGate(GRID, (5, 7), degree, channels=2, axis=(3, 1)).to(device)
    x = torch.randn(4, 16, 2, 12, dtype=torch.float64, device=device)
    assert torch.equal(gate.center_on(x)(x), x)
    gate.gates.bernoulli_()
    down, along = (
        BSpline.design_matrix(side.unit_grid.cpu(), side.knots.cpu(), degree).toarray()
        for side in (gate.across, gate)
    )
    opening = torch.tensor(np.einsum("ia,cab,jb->jci", down, gate.gates.cpu(), along)).to(device)
    expected = torch.lerp(x.mean(0), x, opening)
    for form in (gate, jit.script(gate), pickle.loads(pickle.dumps(gate))):
        assert_close(form(x), expected)
    assert_close(export.portable_module(gate)(x.cpu()), expected.cpu())


@given(arrays(bool, (2, 7, 9)))
def test_boxes_hold_all_that_is_open_and_waste_little(mask):
    boxes = boxes_of(mask)
    assert (opened(mask.shape, boxes) >= mask).all()
    for k in range(len(boxes.owners)):
        assert mask[opened(mask.shape, boxes.picked([k])) > 0].mean() >= 0.8
    whole = boxed(mask[None])[0]
    assert np.array_equal(opened(mask.shape, boxes_of(whole)), whole)


def test_f1_goes_by_area():
    square, overlapping = [((0, 2), (0, 2))], [((1, 3), (0, 2)), ((1, 2), (1, 4))]
    assert region_f1(square, overlapping) == pytest.approx(2 * 2 / (4 + 6))
    assert region_f1(square, []) == 0
    with pytest.raises(ValueError, match="boxes for both"):
        region_f1(square, [(0, 1)])


def test_planted_boxes_are_found(found):
    assert len(found.regions_) == 2
    assert region_f1(BOXES, found.regions_) > 0.8
    assert region_recall(found.regions_, found.support_) == pytest.approx(1)
    assert found.inclusion(([30, 110], [0.4, 0.0, 1.5])).round().tolist() == [[1, 0, 0], [0, 0, 0]]
    assert " \N{MULTIPLICATION SIGN} " in found.summary()
    assert len(found.plot().axes[0].patches) == 2 + len(found.support_)


def test_noise_has_no_box():
    with pytest.warns(UserWarning, match="does not beat a constant"):
        assert not find_regions(network(192), X, Y.flip(0), grid=GRID, **FAST).regions_


def test_a_loop_of_ones_own():
    torch.manual_seed(0)
    model = nn.Sequential(snn.RegionGate(GRID).center_on(X), network(192))
    optimizer, sampler = (
        torch.optim.Adam(model.parameters(), 0.01),
        snn.GateSampler(model, X[900:], Y[900:], 300),
    )
    for rows in torch.randint(900, (300, 64)):
        optimizer.zero_grad()
        (model(X[rows])[:, 0] - Y[rows]).square().mean().backward()
        optimizer.step()
        sampler.step()
    assert region_f1(BOXES, model[0].regions()) > 0.8
    assert len(assess(sampler, X[900:], Y[900:]).needed_) == 2
    fresh = snn.RegionGate(GRID)
    fresh.load_state_dict(model[0].state_dict())
    assert torch.equal(fresh.regions(), model[0].regions())


def test_what_a_model_reads_is_found_exactly_in_each_channel():
    images = torch.stack([X.flip(0), X], 1)
    read = find_regions(lambda x: planted(x[:, 1]), images, grid=GRID, random_state=0)
    assert read.regions_[0] == []
    expected = np.zeros((12, 16))
    expected[2:6, 3:7] = expected[8:11, 10:14] = 1
    assert_allclose(read.inclusion(GRID, 1), expected)
    band = read.bands_[0]
    assert tuple(zip(band.start, band.end, strict=True)) == read.regions_[1][0]
    assert "channel 1: " in read.summary()
    assert len(read.plot().axes) == 5


def test_a_model_that_reads_all_of_the_image_a_little():
    read = find_regions(lambda x: planted(x) + x.mean((1, 2)), X, axis=(1, 2), random_state=0)
    assert region_f1([((1.5, 5.5), (2.5, 6.5)), ((7.5, 10.5), (9.5, 13.5))], read.support_) > 0.8


def test_contributions_sum_to_the_prediction_within_the_boxes(found):
    parts, module = found.contributions(X[:3]), found.to_module()
    change = module(X[:3]) - module(X[:1000].mean(0, True))
    assert_allclose(parts.sum((1, 2)), change.detach()[:, 0], atol=1e-4)
    assert not parts[:, 11, :3].any()


def test_assess_tests_boxes(found, tmp_path):
    report = assess(found, X[1000:], Y[1000:], reference=X[:1000])
    assert report.needed_ == found.regions_
    report.save(tmp_path / "report.html")
    assert "needed boxes are outlined" in (tmp_path / "report.html").read_text()
    idle = ((0, 10), (1.0, 1.5))
    given = assess(planted, X[1000:], Y[1000:], grid=GRID, stretches=[*BOXES, idle])
    assert given.needed_ == BOXES
    assert len(assess(planted, X[1000:], Y[1000:], axis=(1, 2)).tests_) == 3 * 3 + 1
    with pytest.raises(ValueError, match="Pass a list of boxes"):
        assess(found, X[1000:], Y[1000:], stretches=[(0, 1)])


@pytest.mark.parametrize("portable", [True, False])
def test_the_exports_carry_the_boxes(found, tmp_path, portable):
    expected = found.to_module()(X[:7])
    export.to_torchscript(found, tmp_path / "m.pt", portable=portable)
    export.to_pt2(found, tmp_path / "m.pt2", portable=portable)
    scripted = export.load_torchscript(tmp_path / "m.pt")
    for module in (scripted, torch.export.load(tmp_path / "m.pt2").module()):
        assert_close(module(X[:7]), expected)
    assert_allclose(scripted.regions, found.regions_)
    if portable:
        from onnxruntime import InferenceSession

        export.to_onnx(found.to_module(), tmp_path / "m.onnx")
        session = InferenceSession(tmp_path / "m.onnx")
        assert_allclose(session.run(None, {"x": X[:7].numpy()})[0], expected.detach(), atol=1e-5)
        assert_allclose(
            json.loads(session.get_modelmeta().custom_metadata_map["regions"]), found.regions_
        )


@pytest.mark.parametrize(
    ("x", "arguments", "message"),
    [
        (X, {"grid": GRID, "axis": 1}, "pass a pair of axes"),
        (X, {"grid": HZ, "axis": (1, 2)}, "a pair of grids"),
        (X, {"grid": (SECONDS, HZ)}, "Pass axis=2"),
        (X, {"axis": (2, -1)}, "two different ones"),
        (X[:, 0], {"grid": GRID}, r"images \[n, ..., T1, T2\]"),
        (torch.zeros(8, 513, 512), {"axis": (1, 2)}, "513 by 512 points, but the limit is 262144"),
        (
            torch.zeros(8, 17, 64, 64),
            {"axis": (2, 3)},
            "17 channel.s. of 64 by 64 splines, but the limit",
        ),
        (torch.zeros(8, 513, 20), {}, "513 channels, but the limit is 512"),
    ],
)
def test_bad_arguments(x, arguments, message):
    with pytest.raises(ValueError, match=message):
        find_regions(planted, x, **arguments)

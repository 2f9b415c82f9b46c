"""Bad arguments raise, and never crash. `make test-sanitize` runs these under ASan and UBSan."""

import contextlib

import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import torch_sbay  # noqa: F401

sbay, T = torch.ops.sbay, torch.tensor
NAN, INF = float("nan"), float("inf")
PROJECT = {
    "curves": torch.ones(2, 3),
    "grid": T([0.0, 1, 2]),
    "knots": T([0.0, 0, 1, 2, 2]),
    "degree": 1,
}
PRIOR = {"weight": torch.ones(2, 3), "inclusion": 0.5, "spike_var": 0.1, "slab_var": 1.0}
INTERVALS = {"pip": torch.ones(3), "knots": PROJECT["knots"], "degree": 1}
BAD_BASIS = [
    ({"knots": T([0.0, 0, 2, 1, 2])}, r"knots\[3\] is 1.*Sort"),
    ({"knots": T([0.0, 0, NAN, 2, 2])}, r"knots\[2\] is nan"),
    ({"knots": T([0.0, 0, 1, 2, INF])}, r"knots\[4\] is inf"),
    ({"knots": torch.ones(5)}, "domain is empty"),
    ({"knots": torch.ones(3)}, "at least 4 knots"),
    ({"knots": torch.ones(5, 1)}, r"knots has shape \[5, 1\]"),
    ({"knots": torch.ones(1).expand(10**12)}, "at most 100000"),
    ({"degree": -1}, "degree is -1"),
    ({"degree": 2**62}, "Use 0 to 16"),
]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        *BAD_BASIS,
        ({"grid": T([0.0, 2, 1])}, r"grid\[2\] is 1.*Sort"),
        ({"grid": T([0.0, NAN, 1])}, r"grid\[1\] is nan"),
        ({"grid": T([0.0, 1, INF])}, r"grid\[2\] is inf"),
        ({"grid": T([[0.0, 1, 2], [1, 0, 2]])}, r"grid\[1, 1\] is 0"),
        ({"grid": T([[0.0, 1, 2], [0, 1, NAN]])}, r"grid\[1, 2\] is nan"),
        ({"grid": torch.ones(4)}, r"grid has shape \[4\] but curves has shape \[2, 3\]"),
        ({"grid": T(1.0)}, "grid has shape"),
        ({"grid": torch.ones(3, dtype=torch.complex64)}, "real numbers"),
        ({"grid": torch.ones(3, device="meta")}, "grid is on meta"),
        ({"grid": T([0.0, 1, 2], requires_grad=True)}, "detached"),
        ({"curves": torch.ones(2, 3, dtype=torch.int64)}, "curves has dtype Long"),
        ({"curves": T(1.0)}, "at least 1 dimension"),
        ({"curves": torch.ones(2, 0), "grid": torch.ones(0)}, "at least one point"),
    ],
)
def test_projection(change, message):
    with pytest.raises(RuntimeError, match=message):
        sbay.bspline_project(**PROJECT | change)


@pytest.mark.parametrize("op", [sbay.spike_slab_nll, sbay.spike_slab_nll_grad, sbay.spike_slab_pip])
@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("inclusion", value) for value in (0.0, 1.0, NAN)],
        *[("spike_var", value) for value in (-1.0, 0.0, NAN)],
        *[("slab_var", value) for value in (-1.0, 0.1, INF)],
        ("weight", torch.ones(3)),
        ("weight", torch.ones(3, 3, dtype=torch.bool)),
    ],
)
def test_prior(op, name, value):
    with pytest.raises(RuntimeError, match=f"^{name} (is|has)"):
        op(**PRIOR | {name: value})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        *BAD_BASIS,
        ({"pip": torch.ones(4)}, "knots gives 3 splines"),
        ({"pip": T([0, NAN, 0])}, "pip holds nan"),
        ({"threshold": 1.5}, "threshold is 1.5"),
    ],
)
def test_intervals(change, message):
    with pytest.raises(RuntimeError, match=message):
        sbay.pip_to_intervals(**INTERVALS | change)


def test_internal_operators():
    def text(words):
        return T(list(words.encode()), dtype=torch.uint8)

    x, stop = torch.randn(9, 4).double(), T([0])
    weights = torch.ones(9).double()
    calls = {
        "features has shape": lambda: sbay._bspline_project_adjoint(torch.ones(2, 9), **PROJECT),
        "no call": lambda: sbay._engine("nothing", [text("[]")]),
        "description": lambda: sbay._engine("session", [text("[1, 2, 3")]),
        "length": lambda: sbay._engine(
            "score", [text('[{"array": [1, "<f8", [9], [8], 0]}]'), text("short")]
        ),
        "weight is a": lambda: sbay._map_log_determinant([x, weights], x, 1.0, stop),
    }
    for message, call in calls.items():
        with pytest.raises((RuntimeError, ValueError), match=message):
            call()


@settings(max_examples=300)
@given(*[st.lists(st.floats(), max_size=12)] * 2, st.integers(0, 3), st.booleans(), st.booleans())
def test_any_numbers_give_an_error_or_the_right_shape(grid, knots, degree, sort, own):
    grid, knots = (T(sorted(v) if sort else v, dtype=torch.float64) for v in (grid, knots))
    curves = torch.ones(9, len(grid)).masked_fill(grid.isnan() | (grid > 1e9), NAN).requires_grad_()
    with contextlib.suppress(RuntimeError):
        features = sbay.bspline_project(
            curves, grid.expand_as(curves) if own else grid, knots, degree
        )
        assert features.shape == (9, len(knots) - degree - 1)
        features.sum().backward()

import pytest
import torch
from helpers import clamped_knots
from hypothesis import given
from hypothesis import strategies as st
from torch.testing import assert_close

from torch_sbay import ops, reference


@pytest.mark.parametrize(
    ("pip", "expected"),
    [
        ([0, 0, 0, 0, 0], []),
        ([0.5, 0.5, 0.5, 0.5, 0.5], []),
        ([0, 0, 0.6, 0, 0], [[1, 3]]),
        ([0, 1, 0, 1, 0], [[0, 4]]),  # supports that touch are merged
        ([1, 0, 0, 0, 1], [[0, 1], [3, 4]]),
    ],
)
def test_cases_by_eye(device, pip, expected):
    knots = torch.tensor([0.0, 0, 1, 2, 3, 4, 4], device=device)
    assert (
        ops.pip_to_intervals(torch.tensor(pip, device=device).float(), knots, 1).tolist()
        == expected
    )


def test_batches_are_padded(device):
    pip = torch.tensor([[[1.0, 0, 1], [0, 1, 0]]], device=device)
    intervals, count = torch.ops.sbay.pip_to_intervals(pip, torch.arange(4.0, device=device), 0)
    assert count.tolist() == [[2, 1]]
    assert intervals.tolist() == [[[[0, 1], [2, 3]], [[1, 2], [0, 0]]]]


@given(st.lists(st.floats(0, 1), min_size=9, max_size=40), st.integers(0, 8), st.floats(0, 1))
def test_matches_the_reference(pip, degree, threshold):
    arguments = torch.tensor(pip), clamped_knots(len(pip), degree) ** 2, degree, threshold
    assert_close(ops.pip_to_intervals(*arguments), reference.pip_to_intervals(*arguments))

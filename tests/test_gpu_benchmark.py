import pytest
import torch
from helpers import ROOT

from torch_sbay import ops


@pytest.fixture
def gpu(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    import gpu

    monkeypatch.setattr("sys.argv", ["gpu.py", "--device", "cpu", "--rows", "3"])
    once = gpu.race
    monkeypatch.setattr(gpu, "race", lambda calls, _, threads: once(calls, 1, 0, threads))
    return gpu


def test_it_runs_to_the_end_on_the_cpu(gpu, capsys):
    gpu.main()
    printed = capsys.readouterr().out
    assert "No GPU is in use" in printed
    assert "all results agree" in printed


@pytest.mark.parametrize("factor", [1.001, torch.nan])
def test_it_names_a_wrong_kernel(gpu, monkeypatch, factor):
    def wrong(x, *rest):
        return torch.ops.sbay.bspline_gate(x, *rest) * (factor if x.dtype == torch.float32 else 1)

    monkeypatch.setattr(ops, "bspline_gate", wrong)
    with pytest.raises(SystemExit, match=r"float64: Gate, 4 x 200, shared grid; Gate[^;]*$"):
        gpu.main()

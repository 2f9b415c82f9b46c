import platform
import shutil
import sys
from pathlib import Path

import pytest
from helpers import ROOT, python, run

from torch_sbay._library import _LIB

FLAGS = Path("/proc/cpuinfo").read_text().split() if sys.platform == "linux" else []
NARROWER = ["baseline", *(["avx2"] if "avx2" in FLAGS else [])]


@pytest.mark.parametrize("isa", NARROWER)
def test_the_kernel_tests_pass_on_narrower_vectors(isa):
    script = (
        "import pytest, sys, torch, torch_sbay; code = pytest.main(sys.argv[1:]); "
        "print('ran on', torch.ops.sbay._cpu_isa()); sys.exit(code)"
    )
    files = [
        "ops/test_projection.py",
        "ops/test_gate.py",
        "ops/test_prior.py",
        "estimators/test_training.py",
    ]
    output = python(
        "-c",
        script,
        "-q",
        "-p",
        "no:cacheprovider",
        *(ROOT / "tests" / f for f in files),
        SBAY_CPU_ISA=isa,
    )
    assert f"ran on {isa}" in output


def test_rounding_does_not_choose_the_start_of_a_fit_with_several_outputs():
    script = """
import numpy as np, torch_sbay
rng = np.random.default_rng(3)
X = rng.normal(size=(120, 50)).cumsum(1) / 5
a, b = X[:, 10:16].mean(1), X[:, 30:38].mean(1)
rng.normal(size=(120, 2))  # skips to noise with which an eigenvector's sign is a matter of rounding
y = np.argmax(np.c_[a, b - a, 0 * a] + 0.2 * rng.normal(size=(120, 3)), 1)
fit = torch_sbay.SBayClassifier(np.linspace(0, 1, 50), random_state=0, verbose=False).fit(X, y)
print("pips", *fit.pip_)
"""
    found = [python("-c", script, SBAY_CPU_ISA=isa) for isa in ("", *NARROWER)]
    widest, *others = (own.split("pips")[1].splitlines()[0].split() for own in found)
    for own in others:
        assert list(map(float, own)) == pytest.approx(list(map(float, widest)), abs=1e-6)


def test_an_unknown_instruction_set_is_refused():
    with pytest.raises(AssertionError, match=r"SBAY_CPU_ISA=mmx.*baseline"):
        python("-c", "import torch, torch_sbay; torch.ops.sbay._cpu_isa()", SBAY_CPU_ISA="mmx")


@pytest.mark.skipif(
    platform.machine() != "x86_64" or not shutil.which("qemu-x86_64"), reason="needs qemu-user"
)
def test_runs_on_a_processor_without_avx():
    script = """
import json, sys
sys.modules["numpy"] = None  # its BLAS may be set to the host's kernels, which need AVX
import torch
torch.ops.load_library(sys.argv[1])
sbay, stop = torch.ops.sbay, torch.tensor([0])
knots = (torch.arange(-3.0, 10) / 6).clamp(0, 1)
x = sbay.bspline_project(torch.randn(30, 40), torch.linspace(0, 1, 40), knots, 3)
y, parameters = x[:, 3].clone(), [torch.ones(1, 9), torch.ones(1)]
sbay.spike_slab_nll_grad(x, 0.5, 0.1, 1.0)
sbay._map_train(parameters, x, y, x, y, 0.5, 0.1, 1.0, 1e-3, 0.9, 8, 20, 20, 5, 0, stop)
parts = [x, y, y * 0 + 1]  # the bridge's own module would take long to import here
x, y, ones = ({"array": [i, "<f4", part.shape, [], 0]} for i, part in enumerate(parts, 1))
task = [1, 2, False, False, False], [x, [9], []], ["gaussian", y, ones], [*range(30)], 1, 1, 0, 0
text = torch.tensor([*json.dumps([task]).encode()], dtype=torch.uint8)
sbay._engine("chain", [text, *(part.flatten().view(torch.uint8) for part in parts)])
print(sbay._cpu_isa())
"""
    command = sys.executable, "-c", script, _LIB / "libsbay.so"
    assert run("qemu-x86_64", "-cpu", "Nehalem", *command).strip() == "baseline"

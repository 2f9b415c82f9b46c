import gc
import os

import pytest
import torch
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")

# Inductor would spend longer on probing the compiler and on its headers than on our few graphs.
os.environ.setdefault("TORCHINDUCTOR_VEC_ISA_OK", "1")
os.environ.setdefault("TORCHINDUCTOR_CPP_CACHE_PRECOMPILE_HEADERS", "0")
os.environ.setdefault("AOT_INDUCTOR_COMPILE_WRAPPER_OPT_LEVEL", "O0")

_NO_GPU = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a GPU")


def pytest_addoption(parser):
    parser.addoption("--cuda-on-cpu", help="a library that runs the CUDA back end on CPU tensors")


def pytest_configure(config):
    if library := config.getoption("--cuda-on-cpu"):
        import torch_sbay  # noqa: F401  (its kernels come first, to be replaced)

        torch.ops.load_library(library)


def pytest_collection_finish():
    gc.freeze()  # or each full collection would walk all that was imported
    gc.set_threshold(20_000)


@pytest.fixture(params=["cpu", pytest.param("cuda", marks=[pytest.mark.gpu, _NO_GPU])])
def device(request):
    if request.param == "cuda":
        from torch_sbay import has_cuda

        if not has_cuda:
            pytest.skip("this is a CPU-only build")
    return request.param


@pytest.fixture
def on_cuda_backend(request, device):
    return device == "cuda" or bool(request.config.getoption("--cuda-on-cpu"))


@pytest.fixture(autouse=True)
def _seeded():
    torch.manual_seed(0)


@pytest.fixture(autouse=True)
def _no_earlier_sampler_watches():
    """One that a test leaves unfinished keeps its global hook until it is collected."""
    if torch.nn.modules.module._has_any_global_hook():
        gc.collect()
    assert not torch.nn.modules.module._has_any_global_hook()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if os.environ.get("CI") and report.skipped and not item.get_closest_marker("gpu"):
        report.outcome = "failed"
        report.longrepr = f"In CI only a test that needs a GPU may be skipped: {report.longrepr}"
    return report

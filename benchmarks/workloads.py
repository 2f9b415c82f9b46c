"""The calls that the speed scripts time. Each follows torch's thread count at the time of the call."""

import ctypes
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from pathlib import Path

import torch
from torch import Tensor

from torch_sbay import SBayRegressor, reference
from torch_sbay.datasets import make_simulation
from torch_sbay.estimators._map.fit import PRESETS, initial_parameters
from torch_sbay.estimators._map.training import Schedule, network_of, train_fused

PRIOR = PRESETS["simulation"].prior
SMALL, LARGE = [60, 64, 64, 64, 1], [200, *[512] * 7, 1]
_POOL = ThreadPoolExecutor(64)


def _shared_out(work: Callable[[int], object], amount: int) -> None:
    threads = torch.get_num_threads()
    list(_POOL.map(work, [amount // threads] * threads))


@cache
def fma_burst() -> tuple[Callable[[], None], float]:
    """A call that runs at the FMA peak, and its number of operations."""
    with tempfile.TemporaryDirectory() as folder:
        flags = ["-O2", "-march=native", "-ffp-contract=fast", "-shared", "-fPIC"]
        source, library = Path(__file__).with_name("limits.cpp"), Path(folder, "limits.so")
        subprocess.run(["c++", *flags, source, "-o", library], check=True)
        function = ctypes.CDLL(str(library)).multiply_adds
    function.restype = ctypes.c_double
    repeats = 50_000_000

    def burst(count: int) -> float:
        return function(ctypes.c_int64(count), (ctypes.c_float * 2)(0.5, 0))

    return lambda: _shared_out(burst, repeats), burst(1) * repeats


def with_gaps(curves: Tensor, share: float) -> Tensor:
    return curves.masked_fill(torch.rand(curves.shape) < share, torch.nan)


def own_grids(shape: Sequence[int]) -> Tensor:
    """Points that fall anywhere in [0, 1], so that no two curves' spans hold the same number."""
    return torch.rand(shape, dtype=torch.float64).sort(-1).values


def step_operations(widths: list[int], batch: int) -> int:
    """Three products for each layer, but no gradient for the input."""
    return 2 * batch * (3 * sum(a * b for a, b in pairwise(widths)) - widths[0] * widths[1])


def _training_data(widths: list[int], batch: int) -> tuple[Tensor, Tensor]:
    n = max(1000, 8 * batch)
    return torch.randn(n, widths[0]), torch.randn(n)


def torch_steps(
    widths: list[int], batch: int, steps: int, compiled: bool = False
) -> Callable[[], None]:
    """The fused trainer's steps, in stock PyTorch."""
    x, y = _training_data(widths, batch)
    model = network_of(initial_parameters(widths, 0), PRIOR)
    first, *others = model.parameters()
    optimizer = torch.optim.SGD(
        [{"params": [first]}, {"params": others, "weight_decay": 1 / len(x)}], 1e-3, 0.9
    )

    def loss(rows: Tensor) -> Tensor:
        error = (model(x[rows])[:, 0] - y[rows]).square().mean() / 2
        return error + reference.spike_slab_nll(first, *PRIOR) / len(x)

    objective = torch.compile(loss, dynamic=False) if compiled else loss

    def run() -> None:
        # Denormals would slow PyTorch unfairly: the fused trainer flushes them.
        torch.set_flush_denormal(True)
        for _ in range(steps):
            optimizer.zero_grad()
            objective(torch.randint(len(x), (batch,))).backward()
            optimizer.step()
        torch.set_flush_denormal(False)

    return run


def fused_steps(widths: list[int], batch: int, steps: int) -> Callable[[], None]:
    """A run is serial, and restarts fill the threads. So each thread takes its share of the steps."""
    x, y = _training_data(widths, batch)
    starts, stop = initial_parameters(widths, 0), torch.zeros(1, dtype=torch.int64)

    def run(count: int) -> None:
        schedule = Schedule(1e-3, 0.9, batch, count, steps, steps)
        train_fused([p.clone() for p in starts], [x, y, x[:1], y[:1]], PRIOR, schedule, 0, stop)

    return lambda: _shared_out(run, steps)


def whole_fit(method: str) -> tuple[Callable[[], object], SBayRegressor]:
    """A fit of 1,200 curves of 200 points, and the estimator that it fills."""
    data = make_simulation(1200, snr=2, random_state=0)
    model = SBayRegressor(data.grid, method=method, random_state=0, verbose=False)
    return lambda: model.fit(data.X, data.y), model

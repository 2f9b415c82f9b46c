"""The operators and the training step, beside their fastest alternatives and the machine's limits.

Set SBAY_CPU_ISA=avx2 or baseline to time the narrower kernels.
"""

import ctypes
import subprocess
import tempfile
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import torch
from common import arguments, header, race, row, timed
from torch import Tensor

from torch_sbay import SBayRegressor, nn, ops, reference
from torch_sbay.datasets import make_simulation
from torch_sbay.estimators._map import PRESETS, initial_parameters
from torch_sbay.estimators._training import Schedule, network_of, train_fused

PRIOR = PRESETS["simulation"].prior
SMALL, LARGE = [60, 64, 64, 64, 1], [200, *[512] * 7, 1]
warnings.filterwarnings("ignore", "Sparse ")


def show(seconds: float) -> str:
    return next(
        f"{seconds / unit:.3g} {name}"
        for unit, name in [(1, "s"), (1e-3, "ms"), (1e-6, "µs")]
        if seconds >= unit or unit < 1e-5
    )


def report(work: str, times: dict[str, float], **targets: float) -> None:
    """Each target is the least speed-up over that alternative."""
    beside = []
    for name, seconds in times.items():
        if name != "sbay":
            ratio = seconds / times["sbay"]
            verdict = (
                ""
                if name not in targets
                else f", target {targets[name]:g}" + (" MISSED" if ratio < targets[name] else "")
            )
            beside.append(f"{name} {show(seconds)} ({ratio:.2f}x{verdict})")
    row(work, torch.get_num_threads(), show(times["sbay"]), "; ".join(beside))


def fma_burst() -> tuple[Callable[[], float], float]:
    """A call that runs at the FMA peak on one core, and its number of operations."""
    with tempfile.TemporaryDirectory() as folder:
        flags = ["-O2", "-march=native", "-ffp-contract=fast", "-shared", "-fPIC"]
        source, library = Path(__file__).with_name("limits.cpp"), Path(folder, "limits.so")
        subprocess.run(["c++", *flags, source, "-o", library], check=True)
        function = ctypes.CDLL(str(library)).multiply_adds
    function.restype = ctypes.c_double
    burst = partial(function, ctypes.c_int64(5_000_000), (ctypes.c_float * 2)(0.5, 0))
    return burst, burst()


def dense_matrix(layer: nn.BSplineProjection) -> Tensor:
    return layer(torch.eye(len(layer.unit_grid)))


def projection() -> dict[str, float]:
    x, own = torch.randn(26_000, 1440), {}
    for n_basis, degree, least in [(60, 4, 3), (200, 8, 5)]:
        layer = nn.BSplineProjection(np.arange(1440), n_basis, degree)
        matrix = dense_matrix(layer)
        sparse = matrix.T.to_sparse_csr()
        times = race(
            {
                "sbay": partial(layer, x),
                "dense": partial(torch.mm, x, matrix),
                "sparse": partial(torch.mm, sparse, x.T),
                "read": x.sum,
            },
            7,
        )
        work = f"Projection, 26,000 x 1,440, J = {n_basis}, degree {degree}"
        report(work, times, dense=least, sparse=least, **({"read": 0.5} if n_basis == 60 else {}))
        own[work] = times["sbay"]

    layer = nn.BSplineProjection(np.arange(200), 60)
    matrix, x, ones = dense_matrix(layer), torch.randn(64, 200), torch.ones(64, 60)
    leaf = x.clone().requires_grad_()
    report(
        "Layer, 64 x 200, forward",
        race({"sbay": lambda: layer(x), "dense": lambda: x @ matrix}),
        dense=1,
    )
    both = {
        "sbay": lambda: layer(leaf).backward(ones),
        "dense": lambda: (leaf @ matrix).backward(ones),
    }
    report("Layer, 64 x 200, with backward", race(both), dense=1)

    x = torch.randn(2000, 200)
    cases = {
        "10% gaps": (x.masked_fill(torch.rand(x.shape) < 0.1, torch.nan), layer.unit_grid),
        "per-curve grids": (x, torch.rand(x.shape, dtype=torch.float64).sort(1).values),
    }
    for name, given in cases.items():
        times = race(
            {
                k: partial(m.bspline_project, *given, layer.knots, 4)
                for k, m in [("sbay", ops), ("reference", reference)]
            },
            3,
        )
        report(f"Projection, 2,000 x 200, {name}", times, reference=10)
        own[f"Projection, {name}"] = times["sbay"]
    return own


def prior() -> dict[str, float]:
    for shape in [(64, 60), (512, 220)]:
        weight = (0.01 * torch.randn(shape) * torch.rand(shape[1])).requires_grad_()
        plain = weight.detach()
        compiled = torch.compile(lambda w: reference.spike_slab_nll_grad(w, *PRIOR), dynamic=False)
        runners = {
            "sbay": partial(ops.spike_slab_nll_grad, plain, *PRIOR),
            "eager": lambda w=weight: torch.autograd.grad(reference.spike_slab_nll(w, *PRIOR), w),
            "compiled": partial(compiled, plain),
        }
        report(
            f"Prior value and gradient, {shape[0]} x {shape[1]}", race(runners), eager=5, compiled=1
        )
    return {}


def torch_step(
    widths: list[int], x: Tensor, y: Tensor, batch: int, compiled: bool
) -> Callable[[], None]:
    """The fused trainer's step, in stock PyTorch."""
    model = network_of(initial_parameters(widths, 0), PRIOR)
    first, *others = model.parameters()
    optimizer = torch.optim.SGD(
        [{"params": [first]}, {"params": others, "weight_decay": 1 / len(x)}], 1e-3, 0.9
    )

    def loss(rows: Tensor) -> Tensor:
        return (model(x[rows])[:, 0] - y[rows]).square().mean() / 2 + reference.spike_slab_nll(
            first, *PRIOR
        ) / len(x)

    objective = torch.compile(loss, dynamic=False) if compiled else loss

    def step() -> None:
        optimizer.zero_grad()
        objective(torch.randint(len(x), (batch,))).backward()
        optimizer.step()

    return step


def fused_steps(
    widths: list[int], x: Tensor, y: Tensor, batch: int, steps: int
) -> Callable[[], None]:
    """A run is serial, and restarts fill the threads. So each thread takes its share of the steps."""
    threads, stop = torch.get_num_threads(), torch.zeros(1, dtype=torch.int64)
    schedule = Schedule(1e-3, 0.9, batch, steps // threads, steps, steps)
    starts, pool = initial_parameters(widths, 0), ThreadPoolExecutor(threads)

    def run(seed: int) -> None:
        train_fused([p.clone() for p in starts], [x, y, x[:1], y[:1]], PRIOR, schedule, seed, stop)

    return lambda: list(pool.map(run, range(threads))) and None


def step() -> dict[str, float]:
    # Denormals would slow eager PyTorch unfairly: the fused trainer flushes them.
    torch.set_flush_denormal(True)
    burst, operations = fma_burst()
    x, y = torch.randn(1000, 60), torch.randn(1000)
    runners = {"sbay": fused_steps(SMALL, x, y, 64, 4000), "peak": burst}
    runners |= {
        name: torch_step(SMALL, x, y, 64, name == "compiled") for name in ("eager", "compiled")
    }
    times = race(runners, least=0.1)
    peak = operations / times["peak"] * torch.get_num_threads()
    # Three products for each layer, but no gradient for the input.
    flops = 2 * 64 * (3 * sum(a * b for a, b in pairwise(SMALL)) - SMALL[0] * SMALL[1])
    times |= {"sbay": times["sbay"] / 4000, "peak": flops / peak}
    report(
        f"Training step, 60-64-64-64-1, batch 64 (FMA peak {peak / 1e9:.0f} GFLOP/s)",
        times,
        eager=18,
        peak=0.55,
    )
    x, y = torch.randn(4096, 200), torch.randn(4096)
    times = race(
        {"sbay": fused_steps(LARGE, x, y, 512, 24), "eager": torch_step(LARGE, x, y, 512, False)},
        5,
        0.5,
    )
    report("Training step, 7 x 512, batch 512", times | {"sbay": times["sbay"] / 24}, eager=1)
    torch.set_flush_denormal(False)
    return {}


def fits(repeats: int) -> dict[str, float]:
    data = make_simulation(1200, snr=2, random_state=0)
    models = {
        method: SBayRegressor(data.grid, method=method, random_state=0, verbose=False)
        for method in ("map", "posterior")
    }
    seconds = {
        method: float(
            np.median([timed(partial(model.fit, data.X, data.y))[0] for _ in range(repeats)])
        )
        for method, model in models.items()
    }
    steps = sum(sum(candidate["steps"]) for candidate in models["map"].diagnostics_["candidates"])
    # One eager fit of 3,000 steps, scaled to the same steps. It leaves out validation and evidence.
    torch.set_flush_denormal(True)
    eager = torch_step(SMALL, torch.randn(1000, 60), torch.randn(1000), 64, False)
    scaled = timed(lambda: [eager() for _ in range(3000)])[0] * steps / 3000
    torch.set_flush_denormal(False)
    least = {"eager": 25} if torch.get_num_threads() == 2 else {}
    report(
        f"Algorithm 1, n = 1,000 ({steps:,} steps; eager is scaled)",
        {"sbay": seconds["map"], "eager": scaled},
        **least,
    )
    report("Default fit, 1,200 x 200", {"sbay": seconds["posterior"]})
    return {"Algorithm 1": seconds["map"], "Default fit": seconds["posterior"]}


def main() -> None:
    args = arguments(__doc__, ["projection", "prior", "step", "fits"], threads=2, fits=3)
    parts = {
        "projection": projection,
        "prior": prior,
        "step": step,
        "fits": partial(fits, args.fits),
    }
    header("Work", "Threads", "sbay", "Beside (its time over sbay's)")
    by_threads: list[dict[str, float]] = [{} for _ in range(args.threads)]
    for name in args.only:
        for threads, found in enumerate(by_threads, 1):
            torch.set_num_threads(threads)
            torch.compiler.reset()
            found |= parts[name]()
    if args.threads > 1:
        header("Work", "Two threads against one (target 1.7, unless bandwidth binds)")
        for work, seconds in by_threads[0].items():
            row(work, seconds / by_threads[1][work])


if __name__ == "__main__":
    main()

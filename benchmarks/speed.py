"""The operators, the training step and whole fits, beside the alternatives and the machine's limits.

`--device cuda` times the operators on a GPU.
"""

import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import torch
from common import arguments, duration, header, race, row
from workloads import (
    LARGE,
    PRIOR,
    SMALL,
    fma_burst,
    fused_steps,
    step_operations,
    torch_steps,
    whole_fit,
)

from torch_sbay import nn, ops, reference
from torch_sbay._checks import check_device

warnings.filterwarnings("ignore", "Sparse ")
Times = dict[int, dict[str, float]]  # by threads, then by runner
THREADS = [1, 2]
speed_ups: list[tuple[str, float, str]] = []


def measure(
    runners: Mapping[str, Callable[[], Any]], repeats: int = 9, least: float = 0.03, **units: float
) -> Times:
    """A runner named in ``units`` does the row's work that many times in one call."""
    return {
        threads: {name: seconds / units.get(name, 1) for name, seconds in times.items()}
        for threads, times in race(runners, repeats, least, THREADS).items()
    }


def report(work: str, times: Times, **targets: float | dict[int, float]) -> None:
    """Each target is the least speed-up over that alternative, or that for some thread counts."""
    for threads, found in times.items():
        beside = []
        for name in [name for name in found if name != "sbay"]:
            ratio, least = found[name] / found["sbay"], targets.get(name)
            least = least.get(threads) if isinstance(least, dict) else least
            verdict = "" if least is None else f", target {least:g}" + " MISSED" * (ratio < least)
            beside.append(f"{name} {duration(found[name])} ({ratio:.2f}x{verdict})")
        row(work, threads, duration(found["sbay"]), "; ".join(beside))


def note_speed_up(work: str, times: Times, limit: str) -> None:
    """Of two threads over one, beside that of the machine's limit in the same turns."""
    if len(times) < 2:
        return
    ours, best = (times[1][name] / times[2][name] for name in ("sbay", limit))
    speed_ups.append((work, ours, f"{limit} {best:.2f}"))


def large_projection() -> None:
    x = torch.randn(26_000, 1440)
    for n_basis, degree, least in [(60, 4, 3), (200, 8, 5)]:
        layer = nn.BSplineProjection(np.arange(1440), n_basis, degree)
        matrix = layer(torch.eye(1440))
        runners = {
            "sbay": partial(layer, x),
            "dense": partial(torch.mm, x, matrix),
            "sparse": partial(torch.mm, matrix.T.to_sparse_csr(), x.T),
            "read": x.sum,
        }
        work, times = (
            f"Projection, 26,000 x 1,440, J = {n_basis}, degree {degree}",
            measure(runners, least=0.1),
        )
        report(work, times, dense=least, sparse=least, read=0.5 if n_basis == 60 else {})
        note_speed_up(work, times, "read")


def small_layer() -> None:
    layer = nn.BSplineProjection(np.arange(200), 60)
    matrix, x, ones = layer(torch.eye(200)), torch.randn(64, 200), torch.ones(64, 60)
    tiny = nn.BSplineProjection(np.arange(100), 60)
    weights, linear = tiny(torch.eye(100)), torch.nn.Linear(100, 60, False).requires_grad_(False)
    for rows in (torch.randn(1, 100), torch.randn(32, 100)):
        runners = {
            "sbay": lambda rows=rows: tiny(rows),
            "dense": lambda rows=rows: rows @ weights,
            "nn.Linear": lambda rows=rows: linear(rows),
        }
        report(f"Layer, {len(rows)} x 100, forward", measure(runners))
    leaf = x.clone().requires_grad_()
    forward = {"sbay": lambda: layer(x), "dense": lambda: x @ matrix}
    report("Layer, 64 x 200, forward", measure(forward), dense=1)
    both = {
        "sbay": lambda: layer(leaf).backward(ones),
        "dense": lambda: (leaf @ matrix).backward(ones),
    }
    report("Layer, 64 x 200, with backward", measure(both), dense=1)


def irregular_projection() -> None:
    layer, x = nn.BSplineProjection(np.arange(200), 60), torch.randn(26_000, 200)
    gaps = x.masked_fill(torch.rand(x.shape) < 0.1, torch.nan)
    grids = torch.rand(x.shape, dtype=torch.float64).sort(1).values
    for name, curves, grid in [("10% gaps", gaps, layer.unit_grid), ("per-curve grids", x, grids)]:
        few = curves[:2000], grid if grid.dim() == 1 else grid[:2000], layer.knots, 4
        runners = {
            "sbay": partial(ops.bspline_project, *few),
            "reference": partial(reference.bspline_project, *few),
        }
        report(f"Projection, 2,000 x 200, {name}", measure(runners, 3), reference=10)
        runners = {
            "sbay": partial(ops.bspline_project, curves, grid, layer.knots, 4),
            "peak": fma_burst()[0],
        }
        note_speed_up(f"Projection, 26,000 x 200, {name}", measure(runners, least=0.1), "peak")


def prior() -> None:
    compiled = torch.compile(lambda w: reference.spike_slab_nll_grad(w, *PRIOR), dynamic=False)
    for shape in [(64, 60), (512, 220)]:
        weight = (0.01 * torch.randn(shape) * torch.rand(shape[1])).requires_grad_()
        runners = {
            "sbay": partial(ops.spike_slab_nll_grad, weight.detach(), *PRIOR),
            "eager": lambda w=weight: torch.autograd.grad(reference.spike_slab_nll(w, *PRIOR), w),
            "compiled": partial(compiled, weight.detach()),
        }
        report(
            f"Prior value and gradient, {shape[0]} x {shape[1]}",
            measure(runners),
            eager=5,
            compiled=1,
        )


def step() -> None:
    burst, operations = fma_burst()
    runners = {
        "sbay": fused_steps(SMALL, 64, 4000),
        "peak": burst,
        "eager": torch_steps(SMALL, 64, 200),
        "compiled": torch_steps(SMALL, 64, 200, compiled=True),
    }
    needed = step_operations(SMALL, 64)
    times = measure(runners, 15, sbay=4000, peak=operations / needed, eager=200, compiled=200)
    report(
        f"Training step, 60-64-64-64-1, batch 64 ({needed / 1e6:.1f} MFLOP)",
        times,
        eager=18,
        peak=0.55,
    )
    runners = {
        "sbay": fused_steps(LARGE, 512, 24),
        "peak": burst,
        "eager": torch_steps(LARGE, 512, 12),
    }
    times = measure(runners, 7, sbay=24, peak=operations / step_operations(LARGE, 512), eager=12)
    report("Training step, 7 x 512, batch 512", times, eager=1)


def fits() -> None:
    burst, _ = fma_burst()
    fit, model = whole_fit("map")
    times = measure(
        {"sbay": fit, "eager": torch_steps(SMALL, 64, 3000), "peak": burst}, 3, 0, eager=3000
    )
    note_speed_up("Algorithm 1", times, "peak")
    # One eager fit, scaled to the same steps. It leaves out validation and evidence.
    steps = sum(sum(candidate["steps"]) for candidate in model.diagnostics_["candidates"])
    times = {
        threads: {"sbay": t["sbay"], "eager": t["eager"] * steps} for threads, t in times.items()
    }
    report(f"Algorithm 1, n = 1,000 ({steps:,} steps; eager is scaled)", times, eager={2: 25})
    times = measure({"sbay": whole_fit("posterior")[0], "peak": burst}, 5, 0)
    note_speed_up("Default fit, 1,200 x 200", times, "peak")


def main() -> None:
    parts = {
        "large": large_projection,
        "layer": small_layer,
        "irregular": irregular_projection,
        "prior": prior,
        "step": step,
        "fits": fits,
    }
    args = arguments(__doc__, parts, device="cpu")
    if args.device != "cpu":
        torch.set_default_device(check_device(args.device))
        print(torch.cuda.get_device_name(args.device))
        THREADS.pop()
        args.only = [
            name for name in args.only if name not in ("step", "fits")
        ]  # those stay on the CPU
    header("Work", "Threads", "sbay", "Beside (its time over sbay's)")
    for name in args.only:
        parts[name]()
    header(
        "Work", "Two threads against one (target 1.7, unless bandwidth binds)", "The limit's own"
    )
    for work, ours, limit in speed_ups:
        row(work, f"{ours:.2f}", limit)


if __name__ == "__main__":
    main()

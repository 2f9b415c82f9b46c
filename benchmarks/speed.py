"""The operators, the training step and whole fits, beside the alternatives and the machine's limits.

`--data` adds the default fit of the 22 real tasks. `--device cuda` times the operators on a GPU, and
gpu.py also checks them there.
"""

import warnings
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from common import arguments, duration, geometric_mean, header, race, row, target
from suite import Task, fit_peers, regression_tasks
from torch import Tensor
from workloads import (
    LARGE,
    PRIOR,
    SMALL,
    fma_burst,
    fused_steps,
    own_grids,
    step_operations,
    torch_steps,
    whole_fit,
    with_gaps,
)

from torch_sbay import SBayRegressor, nn, ops, reference
from torch_sbay._checks import check_device

warnings.filterwarnings("ignore", "Sparse ")
Times = dict[int, dict[str, float]]  # by threads, then by runner
THREADS = [1, 2]
speed_ups: list[tuple[str, float, str]] = []
verdicts: list[Callable[[], None]] = []  # printed after the tables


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


def expect(what: str, value: float, **bounds: float) -> None:
    verdicts.append(partial(target, what, value, **bounds))


def over(times: Times, name: str, other: str) -> float:
    return times[1][name] / times[1][other]


def gain(times: Times, name: str = "sbay") -> float:
    """Of two threads over one."""
    return times[1][name] / times[2][name] if 2 in times else np.nan


def note_speed_up(work: str, times: Times, limit: str) -> None:
    """Beside that of the machine's limit in the same turns."""
    if 2 in times:
        speed_ups.append((work, gain(times), f"{limit} {gain(times, limit):.2f}"))


def adjoint(curves: Tensor, grid: Tensor, layer: nn.BSplineProjection) -> Callable[[], Tensor]:
    """The operator that gives the gradient of the curves."""
    upstream = torch.randn(len(curves), layer.n_basis)
    call = torch.ops.sbay._bspline_project_adjoint
    return partial(call, upstream, curves, grid, layer.knots, layer.degree)


def large_projection() -> None:
    burst, operations = fma_burst()
    for rows, points, n_basis, degree, most, least in [
        (26_000, 1440, 60, 4, 1.2, 3),
        (26_000, 1440, 200, 8, 1.5, 5),
        (20_000, 1200, 180, 8, 1.5, 5),
    ]:
        x, layer = torch.randn(rows, points), nn.BSplineProjection(range(points), n_basis, degree)
        matrix = layer(torch.eye(points))
        runners = {
            "sbay": partial(layer, x),
            "read": x.sum,
            "arithmetic": burst,  # a multiply-add for each weight that is not zero, at the peak
            "dense": partial(torch.mm, x, matrix),
            "sparse": partial(torch.mm, matrix.T.to_sparse_csr(), x.T),
        }
        size = f"{rows:,} x {points:,}, J = {n_basis}, degree {degree}"
        needed = 2 * rows * int(matrix.count_nonzero())
        times = measure(runners, least=0.1, arithmetic=operations / needed)
        report(f"Projection, {size}", times, dense=least, sparse=least)
        note_speed_up(f"Projection, {size}", times, "read")
        expect(f"{size}, over a read", over(times, "sbay", "read"), high=most)
        expect("its second thread, over the read's", gain(times) / gain(times, "read"), low=0.9)
        # The gradient reads the curves to find their gaps, and fills as much new memory.
        runners = {
            "sbay": adjoint(x, layer.unit_grid, layer),
            "copy": x.numpy(force=True).copy,
            "dense": partial(torch.mm, torch.randn(rows, n_basis), matrix.T),
        }
        report(f"Its gradient, {size}", measure(runners, 5, 0.1))


def small_layer() -> None:
    def both_ways(module: Callable[[Tensor], Tensor], x: Tensor) -> Callable[[], None]:
        ones = torch.ones(len(x), 60)
        return lambda: module(x).backward(ones)

    ratios = []
    for rows, points in [(1, 100), (32, 100), (64, 200), (512, 100), (1, 2000), (512, 2000)]:
        layer, x = nn.BSplineProjection(range(points), 60), torch.randn(rows, points)
        # It has no bias and learns nothing, so it does only what the layer does.
        linear = torch.nn.Linear(points, 60, bias=False).requires_grad_(False)
        modules = {"sbay": layer, "nn.Linear": linear}
        if (rows, points) == (64, 200):  # at this size, it must also beat a bare product
            modules["dense"] = partial(torch.mm, mat2=layer(torch.eye(points)))
        forward = {name: partial(module, x) for name, module in modules.items()}
        report(f"Layer, {rows} x {points:,}", measure(forward), dense=1)
        leaf = x.clone().requires_grad_()
        times = measure({name: both_ways(module, leaf) for name, module in modules.items()})
        report(f"Layer, {rows} x {points:,}, with its gradient", times, dense=1)
        ratios += [own["sbay"] / own["nn.Linear"] for own in times.values()]
    expect("the layer with its gradient, over nn.Linear, at worst", max(ratios), high=1)


def irregular_projection() -> None:
    layer, x = nn.BSplineProjection(range(160), 60), torch.randn(1500, 160)
    inputs = {
        "shared": (x, layer.unit_grid),
        "15% gaps": (with_gaps(x, 0.15), layer.unit_grid),
        "own grids": (x, own_grids(x.shape)),
    }
    for work, calls in {
        "Projection": lambda *own: partial(ops.bspline_project, *own, layer.knots, layer.degree),
        "Its gradient": lambda *own: adjoint(*own, layer),
    }.items():
        times = measure({name: calls(*own) for name, own in inputs.items()}, 15)
        for name, most in [("15% gaps", 4), ("own grids", 25)]:
            pairs = {n: {"sbay": own[name], "shared": own["shared"]} for n, own in times.items()}
            report(f"{work}, 1,500 x 160, {name}", pairs)
            expect(f"{work.lower()}, {name} over shared", over(times, name, "shared"), high=most)
    for name in ("15% gaps", "own grids"):
        given = *inputs[name], layer.knots, layer.degree
        runners = {
            "sbay": partial(ops.bspline_project, *given),
            "reference": partial(reference.bspline_project, *given),
        }
        report(f"Projection, 1,500 x 160, {name}", measure(runners, 3), reference=10)
        runners = {"sbay": runners["sbay"], "peak": fma_burst()[0]}
        note_speed_up(f"Projection, 1,500 x 160, {name}", measure(runners, least=0.1), "peak")


def gate() -> None:
    layer, x = nn.BSplineProjection(range(200), 60, 3), torch.randn(1024, 200)
    center, upstream, mask = torch.randn(200), torch.randn(x.shape), torch.rand(200)

    def call(module: Any, gates: Tensor, grid: Tensor) -> Tensor:
        return module.bspline_gate(x, gates, center, grid, layer.knots, layer.degree)

    def with_gradient(module: Any, gates: Tensor, grid: Tensor) -> object:
        leaf = gates.detach().requires_grad_()
        return torch.autograd.grad(call(module, leaf, grid), leaf, upstream)

    for name, gates, grid in [
        ("shared gates", torch.rand(60), layer.unit_grid),
        ("each row's gates", torch.rand(len(x), 60), layer.unit_grid),
        ("own grids", torch.rand(60), own_grids(x.shape)),
    ]:
        for work, run in [("Gate", call), ("Gate with its gradient", with_gradient)]:
            runners = {"sbay": partial(run, ops, gates, grid), "multiply": partial(x.mul, mask)}
            if grid.dim() == 1:  # the reference takes no other
                runners["reference"] = partial(run, reference, gates, grid)
            report(f"{work}, 1,024 x 200, {name}", measure(runners, 5), reference=1)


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
    expect("the default fit's second thread, 1,200 x 200", gain(times), low=1.75)


def real_fits(folder: Path) -> None:
    def fit(task: Task) -> None:
        model = SBayRegressor(task.grid, random_state=0, verbose=False)
        with warnings.catch_warnings(action="ignore"):
            model.fit(task.X, task.y, groups=task.groups)

    ratios, gains = [], []
    for task in regression_tasks(folder):
        times = measure({"sbay": partial(fit, task), "peers": partial(fit_peers, task)}, 3, 0)
        report(f"Default fit, {task.name}", {1: times[1]})
        ratios.append(over(times, "sbay", "peers"))
        gains.append(gain(times))
    expect("the default fit over both peers' searches", geometric_mean(ratios), high=1)
    expect("the same, at worst", max(ratios), high=3)
    expect("its second thread", geometric_mean(gains), low=1.75)


def main() -> None:
    parts = {
        "large": large_projection,
        "layer": small_layer,
        "irregular": irregular_projection,
        "gate": gate,
        "prior": prior,
        "step": step,
        "fits": fits,
        "real": lambda: real_fits(args.data) if args.data else None,
    }
    args = arguments(__doc__, parts, device="cpu")
    if args.device != "cpu":
        torch.set_default_device(check_device(args.device))
        print(torch.cuda.get_device_name(args.device))
        THREADS.pop()
        args.only = [
            name for name in args.only if name not in ("step", "fits", "real")
        ]  # those stay on the CPU
    header("Work", "Threads", "sbay", "Beside (its time over sbay's)")
    for name in args.only:
        parts[name]()
    header(
        "Work", "Two threads against one (target 1.7, unless bandwidth binds)", "The limit's own"
    )
    for work, ours, limit in speed_ups:
        row(work, f"{ours:.2f}", limit)
    print()
    for verdict in verdicts:
        verdict()


if __name__ == "__main__":
    main()

"""Checks every operator on a GPU against the CPU, and times them beside cuBLAS.

Without a GPU it takes the same steps on the CPU, which shows only that they run. It exits with 1 if
a result differs by more than rounding. --device names a GPU, as in cuda:1, and --rows is the size
of the batches.
"""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import torch
from common import arguments, duration, header, race, row
from torch import Tensor
from workloads import PRIOR, own_grids, with_gaps

from torch_sbay import nn, ops
from torch_sbay._checks import check_device

# As a share of a result's largest value. On the CPU, float32 errs by under a tenth of this.
TOLERANCES = {torch.float32: 2e-5, torch.float64: 1e-11}


class Case(NamedTuple):
    """operator(*data, *rest). The data take the type under test."""

    name: str
    operator: Callable[..., Any]
    data: tuple[Tensor, ...]
    rest: tuple[Any, ...]
    matrix: Tensor | None = None  # the first of the data times this is the dense product to beat
    has_gradients: bool = True

    def to(self, device: str, dtype: torch.dtype) -> "Case":
        return self._replace(
            data=tuple(own.to(device, dtype, copy=True) for own in self.data),
            rest=tuple(own.to(device) if torch.is_tensor(own) else own for own in self.rest),
            matrix=None if self.matrix is None else self.matrix.to(device, dtype),
        )


def cases(rows: int) -> Iterator[Case]:
    # The device keeps the first two matrices whole, and only the band of the third.
    for points, n_basis, degree in [(160, 60, 4), (1440, 200, 8), (4000, 200, 3)]:
        layer, x = nn.BSplineProjection(range(points), n_basis, degree), torch.randn(rows, points)
        size, basis = f"{rows:,} x {points:,}, J = {n_basis}", (layer.knots, degree)
        matrix, own = layer(torch.eye(points)), own_grids(x.shape)
        for name, curves, grid in [
            ("shared grid", x, layer.unit_grid),
            ("descending grid", x, layer.unit_grid.flip(0)),
            ("15% gaps", with_gaps(x, 0.15), layer.unit_grid),
            ("own grids", x, own),
        ]:
            yield Case(
                f"Projection, {size}, {name}",
                ops.bspline_project,
                (curves,),
                (grid, *basis),
                matrix,
            )
    layer, x = nn.BSplineProjection(range(200), 60, 3), torch.randn(rows, 200)
    basis, data = (layer.knots, 3), (x, torch.rand(rows, 60), torch.randn(200))
    for name, grid in [("shared grid", layer.unit_grid), ("own grids", own_grids(x.shape))]:
        yield Case(f"Gate, {rows:,} x 200, {name}", ops.bspline_gate, data, (grid, *basis))
    weight = 0.01 * torch.randn(64, 220) * torch.rand(220)
    yield Case("Prior", ops.spike_slab_nll, (weight,), PRIOR)
    for name, given, rest in [
        ("bspline_basis", torch.rand(200), basis),
        ("pip_to_intervals", torch.rand(rows, 60) ** 4, basis),
        ("spike_slab_nll_grad", weight, PRIOR),
        ("spike_slab_pip", weight, PRIOR),
    ]:
        yield Case(name, getattr(torch.ops.sbay, name), (given,), rest, has_gradients=False)


def results(case: Case) -> list[Tensor]:
    """The outputs and then the gradients, in float64 on the CPU."""
    data = [own.detach().requires_grad_(case.has_gradients) for own in case.data]
    output = case.operator(*data, *case.rest)
    found = [output] if torch.is_tensor(output) else list(output)
    if case.has_gradients:
        upstream = torch.randn(output.shape, generator=torch.Generator().manual_seed(0))
        found += torch.autograd.grad(output, data, upstream.to(output))
    return [own.detach().cpu().double() for own in found]


def error(found: list[Tensor], expected: list[Tensor]) -> float:
    """NaN if either has one that the other lacks."""
    each = [
        (a - b).masked_fill(a.isnan() & b.isnan(), 0).abs().max() / b.nan_to_num().abs().max()
        for a, b in zip(found, expected, strict=True)
    ]
    return float(torch.stack(each).max())


def check(device: str, rows: int) -> list[str]:
    """Returns the cases that failed."""
    failed = []
    header("Largest error, with the gradients", *map(str, TOLERANCES))
    for case in cases(rows):
        expected = results(case.to("cpu", torch.float64))
        errors = {dtype: error(results(case.to(device, dtype)), expected) for dtype in TOLERANCES}
        row(case.name, *(f"{own:.0e}" for own in errors.values()))
        if not all(errors[dtype] <= most for dtype, most in TOLERANCES.items()):
            failed.append(case.name)
    return failed


def calls_of(call: Callable[..., Any], data: tuple[Tensor, ...]) -> dict[str, Callable[[], Any]]:
    """The call alone, and with its gradients."""
    leaves = [own.detach().requires_grad_() for own in data]
    upstream = torch.randn_like(call(*data))
    return {
        "forward": partial(call, *data),
        "both": lambda: torch.autograd.grad(call(*leaves), leaves, upstream),
    }


def time_case(case: Case, blas: str) -> None:
    runners = calls_of(lambda *data: case.operator(*data, *case.rest), case.data)
    if case.matrix is not None:
        dense = calls_of(partial(torch.mm, mat2=case.matrix), case.data)
        runners |= {f"{blas} {way}": call for way, call in dense.items()}
    (times,) = race(runners, 5, threads=[torch.get_num_threads()]).values()
    cells = []
    for way in ("forward", "both"):
        theirs = times.get(f"{blas} {way}")
        cells += [duration(times[way]), "" if theirs is None else f"{times[way] / theirs:.2f}"]
    row(case.name, *cells)


def main() -> None:
    args = arguments(__doc__, device="cuda" if torch.cuda.is_available() else "cpu", rows=4096)
    if args.rows < 1:
        sys.exit(f"--rows is {args.rows}. Pass 1 or more.")
    try:
        device = check_device(args.device)
    except ValueError as refusal:
        sys.exit(str(refusal))
    on_gpu = device.type == "cuda"
    print(torch.cuda.get_device_name(device) if on_gpu else "No GPU is in use.")
    if on_gpu:
        torch.cuda.set_device(device)  # the timer waits for the current one
    torch.manual_seed(0)
    torch.set_float32_matmul_precision("highest")  # the operators do not use TF32 either
    failed = check(args.device, args.rows + 1)  # so that the last block of rows is not full
    blas = "cuBLAS" if on_gpu else "BLAS"
    header("Time, in float32", "Forward", f"Over {blas}", "With the gradients", f"Over {blas}")
    for case in cases(args.rows):
        if case.has_gradients:
            time_case(case.to(args.device, torch.float32), blas)
    if failed:
        sys.exit(f"\nThese differ from the CPU's results in float64: {'; '.join(failed)}.")
    print(f"\nOn {args.device}, all results agree with the CPU's in float64.")


if __name__ == "__main__":
    main()

"""Rules for ``torch.func.vmap``."""

from typing import Any

import torch
from torch import Tensor

from . import _library  # noqa: F401  (the operators must exist first)

Dims = tuple[int | None, ...]


def _one_by_one(op: Any, size: int, dims: Dims, args: tuple[Any, ...]) -> tuple[Any, Any]:
    results = [
        op(
            *(
                arg if dim is None else arg.select(dim, i)
                for arg, dim in zip(args, dims, strict=True)
            )
        )
        for i in range(size)
    ]
    if isinstance(results[0], Tensor):
        return torch.stack(results), 0
    return tuple(torch.stack(parts) for parts in zip(*results, strict=True)), (0, 0)


def _batch_first(args: tuple[Tensor, ...], dims: Dims, size: int) -> list[Tensor]:
    return [
        arg.expand(size, *arg.shape) if dim is None else arg.movedim(dim, 0)
        for arg, dim in zip(args, dims, strict=False)
    ]


def _padded_to(batch: Tensor, rank: int) -> Tensor:
    """With new dimensions after the first, so that the rest broadcast as they did."""
    return batch[(slice(None), *[None] * (rank - batch.dim()))]


def _register(name: str, n_data: int = 0, has_grid: bool = False) -> None:
    """The first ``n_data`` arguments take any leading dimensions, so the batch can join them."""
    op = getattr(torch.ops.sbay, name).default

    def rule(info: Any, dims: Dims, *args: Any) -> tuple[Any, Any]:
        count = n_data
        if has_grid and (dims[count] is not None or args[count].dim() > 1):
            count += 1
        if count == 0 or any(dim is not None for dim in dims[count:]):
            return _one_by_one(op, info.batch_size, dims, args)
        data = _batch_first(args[:count], dims, info.batch_size)
        if count > n_data:  # each batch entry's grid serves all of its curves
            data[-1] = _padded_to(data[-1], data[-2].dim()).expand_as(data[-2])
        result = op(*data, *args[count:])
        return result, 0 if isinstance(result, Tensor) else (0, 0)

    torch.library.register_vmap(op, rule)


def _register_gate(name: str) -> None:
    """The first three arguments broadcast along the rows, and the first has them all."""
    op = getattr(torch.ops.sbay, name).default

    def rule(info: Any, dims: Dims, *args: Any) -> tuple[Any, Any]:
        if any(dim is not None for dim in dims[3:]):
            return _one_by_one(op, info.batch_size, dims, args)
        data = _batch_first(args[:3], dims, info.batch_size)
        return op(*(_padded_to(part, data[0].dim()) for part in data), *args[3:]), 0

    torch.library.register_vmap(op, rule)


_register_gate("bspline_gate")
_register_gate("_bspline_gate_adjoint")
_register("bspline_basis", 1)
_register("bspline_project", 1, has_grid=True)
_register("_bspline_project_adjoint", 2, has_grid=True)
_register("pip_to_intervals", 1)
_register("spike_slab_nll")
_register("spike_slab_nll_grad")
_register("spike_slab_pip")

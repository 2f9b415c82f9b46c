"""Where the curves stand in a gate's input. The gate and its portable copy share this."""

from torch import Tensor


def curves_in(x: Tensor, axes: list[int], columns: Tensor) -> Tensor:
    """With the gate's axes last. Any ``columns [T]`` or ``[C, T]`` pick them from a table ``[n, any]``."""
    if columns.size(0) > 0:
        return x[:, columns.to(x.device)]
    last = [-2, -1][2 - len(axes) :]
    return x if axes == last else x.movedim(axes, last)


def put_back(curves: Tensor, x: Tensor, axes: list[int], columns: Tensor) -> Tensor:
    """The inverse of ``curves_in``. A table's other columns are those of ``x``."""
    if columns.size(0) > 0:
        return x.scatter(1, columns.flatten().expand(x.size(0), -1), curves.flatten(1))
    last = [-2, -1][2 - len(axes) :]
    return curves if axes == last else curves.movedim(last, axes).contiguous()


def aligned_grid(grid: Tensor, x: Tensor, axes: list[int]) -> Tensor:
    """A grid ``[T]``, ``[n, T]`` or with the dimensions of x, in a shape that broadcasts to its curves."""
    points = grid.movedim(axes[0], -1) if grid.dim() == x.dim() else grid
    fits = grid.dim() in (1, 2, x.dim()) and points.size(-1) == x.size(axes[0])
    if not fits or (grid.dim() > 1 and grid.size(0) != x.size(0)):
        raise ValueError(
            f"grid has shape {list(grid.shape)} but curves has shape {list(x.shape)}. Pass one grid "
            f"[{x.size(axes[0])}], or one for each row."
        )
    for _ in range(x.dim() - points.dim() if points.dim() > 1 else 0):
        points = points.unsqueeze(1)
    return points

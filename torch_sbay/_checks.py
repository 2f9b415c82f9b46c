"""Limits, and validators whose errors name the argument, the value and the remedy."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import torch

MAX_DEGREE = 16
MAX_LAYER_BASIS = 100_000
MAX_FIT_BASIS = 1_000
MAX_WIDTH = 4_096
MAX_DEPTH = 32
MAX_CHANNELS = 512  # that regions are sought in
MAX_PIXELS = 512 * 512
MAX_IMAGE_SPLINES = 16 * 64 * 64  # over all channels. A search holds hundreds of such masks.
LEAST_ROWS = 8  # that regions are sought in


def check_integer(name: str, value: Any, low: int, high: int, why: str = "") -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} is {value!r}. Pass a whole number from {low} to {high}{why}.")
    if not low <= int(value) <= high:
        raise ValueError(f"{name} is {value}. Use at least {low} and at most {high}{why}.")
    return int(value)


def check_between(name: str, value: Any, low: float, high: float, closed: bool = False) -> float:
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if low <= number <= high if closed else low < number < high:
            return number
    bounds = f"from {low:g} to {high:g}" if closed else f"above {low:g} and below {high:g}"
    raise ValueError(f"{name} is {value!r}. Pass a number {bounds}.")


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} is {value!r}. Use one of: {', '.join(map(repr, choices))}.")
    return value


def check_basis(n_basis: Any, degree: Any, limit: int) -> tuple[int, int]:
    degree = check_integer("degree", degree, 0, MAX_DEGREE)
    return check_integer("n_basis", n_basis, degree + 1, limit, f" for degree {degree}"), degree


def check_channels(count: int, owner: str, remedy: str) -> None:
    if count > MAX_CHANNELS:
        raise ValueError(
            f"{owner} has {count} channels, but the limit is {MAX_CHANNELS}. {remedy}."
        )


def check_image(points: tuple[int, int], splines: tuple[int, ...] = ()) -> None:
    if math.prod(points) > MAX_PIXELS:
        raise ValueError(
            f"The two axes have {points[0]} by {points[1]} points, but the limit is {MAX_PIXELS} in all, "
            "as in 512 by 512. Crop X, or average neighbouring points."
        )
    if math.prod(splines) > MAX_IMAGE_SPLINES:
        raise ValueError(
            f"The gate has {splines[0]} channel(s) of {splines[1]} by {splines[2]} splines, but the limit is "
            f"{MAX_IMAGE_SPLINES} in all. Lower n_basis, or let the channels share their regions."
        )


def check_prior(inclusion: Any, spike_var: Any, slab_var: Any) -> tuple[float, float, float]:
    spike_var = check_between("spike_var", spike_var, 0, math.inf)
    return (
        check_between("inclusion", inclusion, 0, 1),
        spike_var,
        check_between("slab_var", slab_var, spike_var, math.inf),
    )


def check_hidden(hidden: Any) -> tuple[int, ...]:
    if not isinstance(hidden, Collection) or not 1 <= len(hidden) <= MAX_DEPTH:
        raise ValueError(f"hidden is {hidden!r}. Pass 1 to {MAX_DEPTH} widths, e.g. (64, 64, 64).")
    return tuple(check_integer("A width in hidden", width, 1, MAX_WIDTH) for width in hidden)


def check_device(value: Any) -> torch.device:
    """A GPU gets its number: a bare "cuda" means another one on another thread."""
    try:
        probe = torch.zeros(1, 1, device=torch.device(value))
        torch.ops.sbay.spike_slab_pip(probe, 0.5, 1.0, 2.0).cpu()
    except (RuntimeError, AssertionError, TypeError, ImportError) as error:
        reason = str(error).splitlines()[0][:200]
        raise ValueError(
            f'device is {value!r}, which cannot be used ({reason}). Use "cpu".'
        ) from None
    return probe.device


def listed(values: Collection[Any], most: int = 5) -> str:
    """The first few values, for a message."""
    shown = ", ".join(repr(value) for value in list(values)[:most])
    return shown if len(values) <= most else f"{shown} and {len(values) - most} more"

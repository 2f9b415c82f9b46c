"""The same work on each instruction set that this processor has, on one thread."""

import multiprocessing
import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from typing import Any

import numpy as np
import torch
from common import arguments, duration, header, race, row
from workloads import PRIOR, SMALL, fused_steps, whole_fit

from torch_sbay import nn, ops

NAMES = ["baseline", "avx2", "avx512"]
_STEPS = 1000


def projection(n_basis: int, degree: int) -> Callable[[], Any]:
    layer = nn.BSplineProjection(np.arange(1440), n_basis, degree)
    return partial(layer, torch.randn(26_000, 1440))


# Each makes a call, and says how often that call does the work.
WORK: dict[str, tuple[Callable[[], Callable[[], Any]], int]] = {
    "Projection, 26,000 x 1,440, J = 60, degree 4": (partial(projection, 60, 4), 1),
    "Projection, 26,000 x 1,440, J = 200, degree 8": (partial(projection, 200, 8), 1),
    "Prior value and gradient, 512 x 220": (
        lambda: partial(ops.spike_slab_nll_grad, 0.01 * torch.randn(512, 220), *PRIOR),
        1,
    ),
    "Training step, 60-64-64-64-1, batch 64": (partial(fused_steps, SMALL, 64, _STEPS), _STEPS),
    "Default fit, 1,200 x 200": (lambda: whole_fit("posterior")[0], 1),
}


@cache
def call_for(work: str) -> Callable[[], Any]:
    return WORK[work][0]()


def seconds_on(isa: str, work: str) -> float:
    os.environ["SBAY_CPU_ISA"] = isa  # a process reads it once, at its first call
    assert torch.ops.sbay._cpu_isa() == isa
    return race({work: call_for(work)}, repeats=1)[1][work] / WORK[work][1]


def main() -> None:
    args = arguments(__doc__, repeats=5)
    names = NAMES[: NAMES.index(torch.ops.sbay._cpu_isa()) + 1]
    pools = {isa: ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) for isa in names}
    header("Work", *names)
    for work in WORK:
        turns = [
            [pool.submit(seconds_on, isa, work).result() for isa, pool in pools.items()]
            for _ in range(args.repeats)
        ]
        row(work, *map(duration, np.median(turns, 0)))


if __name__ == "__main__":
    main()

"""A wide network of fixed random sine units, which stands in for a Gaussian process.

It has no regions. It joins the stack for classes, which often differ in the curve's whole shape, in
more directions than a few indices can hold. Regression does without it, as it cannot extrapolate.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import torch

from ..._types import Array
from .._data.arrays import FEATURE_BITS, snapped
from .._fitting.tasks import Task
from .._model.networks import Ensemble, Networks
from .chains import IndexNetworks
from .recipes import WHOLE, Kind, Sample

_MAX_UNITS = 256
_MAX_WEIGHTS = 512  # of the top layer, whose fit is cubic in them
_AMPLITUDE = 10.0  # puts the output's variance within the range of the ridge's prior


@dataclass
class WideFit:
    head: Ensemble

    def heads(self) -> dict[Kind, Ensemble]:
        return {WHOLE: self.head}


@dataclass(frozen=True)
class Wide:
    """``f = ridge(sin(x F + p))``: random Fourier features of exp(-|x - x'|^2 / total variance)."""

    indices: int  # the rank of the top layer

    def __str__(self) -> str:
        return "wide"

    def task(self, sample: Sample, rows: Array, seed: int) -> Task[WideFit]:
        return partial(self._run, sample, rows, seed)

    def _run(self, sample: Sample, rows: Array, seed: int, stop: torch.Tensor) -> WideFit:
        x, units = sample.x, min(_MAX_UNITS, _MAX_WEIGHTS // self.indices)
        rng = np.random.default_rng(seed)
        frequencies = rng.normal(0, np.sqrt(2 / x.var(0).sum()), (x.shape[1], units))
        phases = rng.uniform(0, 2 * np.pi, units)
        gain = _AMPLITUDE / np.sqrt(units)
        features = gain * np.sin(x @ frequencies + phases)
        mean = features.mean(0)
        parts = torch.ops.sbay._posterior_ridge(
            torch.from_numpy(snapped(features - mean, FEATURE_BITS)[rows]), *sample.response(rows),
            self.indices, seed, stop,
        )  # fmt: skip
        top = IndexNetworks(*(part.numpy() for part in parts)).ensemble()
        network = Networks(
            [frequencies[None], gain * top.skip[None]],
            [phases[None], np.zeros((1, len(top.offset)))],
            ["sin", "none"],
        )
        skip = np.zeros((x.shape[1], len(top.offset)))
        return WideFit(Ensemble(skip, top.offset - mean @ top.skip, [network]))

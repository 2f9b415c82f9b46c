"""A wide network of fixed random sine units, which stands in for a Gaussian process.

It has no regions. It joins the stack for classes, which often differ in the curve's whole shape, in
more directions than a few indices can hold. Regression does without it, as it cannot extrapolate.
"""

from dataclasses import dataclass, replace

import numpy as np
import torch

from ._arrays import snapped
from ._chains import ChainTask, Effort
from ._modules import Ensemble, Networks

_MAX_UNITS = 256
_MAX_WEIGHTS = 512
_AMPLITUDE = 10.0  # puts the output's variance within the range of a covariate's prior


@dataclass
class WideTask:
    base: ChainTask  # gives the data, the rows and the seed; its structure must be the linear one

    def __call__(self, stop: torch.Tensor) -> Ensemble:
        x, indices = self.base.x, self.base.structure.indices
        units = min(_MAX_UNITS, _MAX_WEIGHTS // indices)
        rng = np.random.default_rng(self.base.seed)
        # Random Fourier features of the kernel exp(-|x - x'|^2 / the total variance).
        frequencies = rng.normal(0, np.sqrt(2 / x.var(0).sum()), (x.shape[1], units))
        phases = rng.uniform(0, 2 * np.pi, units)
        gain = _AMPLITUDE / np.sqrt(units)
        features = gain * np.sin(x @ frequencies + phases)
        mean = features.mean(0)
        task = replace(
            self.base, x=snapped(features - mean, 26), blocks=([], [units]),
            effort=Effort(0, 0, 1),
        )  # fmt: skip
        top = task(stop).dense.ensemble()
        network = Networks(
            [frequencies[None], gain * top.skip[None]],
            [phases[None], np.zeros((1, len(top.offset)))],
            ["sin", "none"],
        )
        return Ensemble(
            np.zeros((x.shape[1], len(top.offset))), top.offset - mean @ top.skip, [network]
        )

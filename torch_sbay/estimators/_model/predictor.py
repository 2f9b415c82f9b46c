"""The members as modules that are built once, and then fed a few rows at a time."""

from collections.abc import Sequence

import numpy as np
import torch

from ..._types import Array
from .._data.arrays import row_chunks
from .._data.inputs import Inputs
from .members import BranchModule, Member
from .novelty import Novelty, SubspaceModule


class Predictor:
    def __init__(self, members: Sequence[Member], novelty: Novelty | None = None) -> None:
        self._schema, self._count = members[0].design.schema, len(members)
        self._heads = [(member.design, member.head.module().forward) for member in members]
        if novelty is not None:
            self._heads.append((novelty.design, SubspaceModule(**vars(novelty.subspace)).forward))
        self._branches = {design: BranchModule(design, []) for design, _ in self._heads}
        widths = [sum(basis.size for basis in design.bases) for design in self._branches]
        self._width = max(*widths, *(member.head.width_held for member in members))

    @torch.inference_mode()
    def __call__(self, inputs: Inputs) -> tuple[Array, Array]:
        """The outputs ``[members, n, C]`` before the link, and Novelty's sizes ``[n, 4]`` if any."""
        codes, parts = torch.from_numpy(self._schema.encode_covariates(inputs)), []
        for rows in row_chunks(len(inputs), max(self._width, inputs.n_columns)):
            pairs = [
                [torch.from_numpy(part) for part in curve.checked(rows)] for curve in inputs.curves
            ]
            values = [values for values, _ in pairs]
            # The modules hold the fitted grids, already rescaled.
            grids = [
                None if np.array_equal(curve.grid, spec.grid) else grid  # type: ignore[arg-type]
                for curve, spec, (_, grid) in zip(
                    inputs.curves, self._schema.curves, pairs, strict=True
                )
            ]
            x = {
                d: branch.standardized(values, grids, codes[rows])
                for d, branch in self._branches.items()
            }
            parts.append([head(x[design]).numpy() for design, head in self._heads])
        outputs = [np.concatenate(own) for own in zip(*parts, strict=True)]
        return np.array(outputs[: self._count]), outputs[-1] if len(
            outputs
        ) > self._count else np.empty(0)

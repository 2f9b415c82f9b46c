"""The features that a recipe sees: a design's, through a linear treatment."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ..._types import Array
from ...nn.treatments import differences
from .._data.arrays import FEATURE_BITS, MATRIX_BITS, snapped
from .._fitting.problem import Problem
from .._model.design import Design
from .denoise import denoiser

_TREND_DEGREE = 3
_LEAST_FOR_TREND = 20  # features of a curve: fewer would keep little of it


class Treatment(NamedTuple):
    snv: bool = False
    derivative: int = 0
    detrend: bool = False

    def __str__(self) -> str:
        steps = ["SNV"] * self.snv + ["cubic baseline removed"] * self.detrend
        steps += [f"{('first', 'second')[self.derivative - 1]} derivative"] * (self.derivative > 0)
        return ", ".join(steps) or "raw curves"


@dataclass
class Sample:
    """What a task needs: features, and the response as C++ reads it."""

    x: Array  # [n, features]
    blocks: tuple[list[int], list[int]]  # the number of features of each curve, and each covariate
    likelihood: str
    y: Array
    sample_weight: Array

    @classmethod
    def of(cls, problem: Problem, design: Design, x: Array) -> "Sample":
        response = problem.response
        return cls(
            x, design.kept_sizes(), response.likelihood.name, response.y, problem.sample_weight
        )

    def response(self, rows: Array) -> tuple[str, torch.Tensor, torch.Tensor]:
        y, sample_weight = (torch.from_numpy(v[rows]) for v in (self.y, self.sample_weight))
        return self.likelihood, y, sample_weight


def derivative_matrix(design: Design, x: Array, order: int) -> sparse.csr_array:
    """``[F, F]``: takes each curve's features to their derivative, with a mean variance of 1."""
    blocks = []
    for basis, columns, splines in design.curve_columns():
        size = len(columns)
        block = sparse.eye_array(size, format="csr")
        if 0 < order < size:
            # Neighbours never share a remainder, so a few probes give every entry.
            probes = torch.from_numpy(
                np.arange(size) % (order + 1) == np.arange(order + 1)[:, None]
            )
            entries = differences(
                probes.double(), torch.from_numpy(basis.places()[splines]), order
            )[0].numpy()
            source = (np.arange(size) - order // 2).clip(0, size - order - 1)
            rows = source + np.arange(order + 1)[:, None]
            values = entries[rows % (order + 1), source]
            block = sparse.csr_array(
                (values.ravel(), (rows.ravel(), np.tile(np.arange(size), order + 1)))
            )
            block = block / (np.sqrt(np.mean((x[:, columns] @ block) ** 2)) or 1)
        blocks.append(block)
    covariates = sparse.eye_array(sum(design.kept_sizes()[1]))
    return sparse.csr_array(sparse.block_diag([*blocks, covariates]))


def _detrender(design: Design) -> LinearOperator:
    """I - Q Q', where Q spans each curve's low polynomials."""
    size, trends = len(design.kept), []
    for basis, columns, splines in design.curve_columns():
        if len(columns) >= _LEAST_FOR_TREND:
            trend = np.zeros((size, _TREND_DEGREE + 1))
            trend[columns] = np.linalg.qr(
                np.vander(basis.places()[splines] - 0.5, _TREND_DEGREE + 1)
            )[0]
            trends.append(snapped(trend, MATRIX_BITS))
    q = aslinearoperator(np.hstack([np.zeros((size, 1)), *trends]))
    return aslinearoperator(sparse.eye_array(size)) - q @ q.T


@dataclass(eq=False)
class View:
    treatment: Treatment
    design: Design
    matrix: LinearOperator  # from the design's features to the sample's
    sample: Sample
    denoised: bool = False

    @classmethod
    def of(
        cls, problem: Problem, treatment: Treatment, design: Design, x: Array, denoise: bool = False
    ) -> "View":
        if denoise := denoise and not treatment.derivative:
            matrix = aslinearoperator(denoiser(design, x))
        elif treatment.detrend:
            matrix = _detrender(design)
        else:
            matrix = aslinearoperator(derivative_matrix(design, x, treatment.derivative))
        treated = snapped(np.ascontiguousarray((matrix.T @ x.T).T), FEATURE_BITS)
        return cls(treatment, design, matrix, Sample.of(problem, design, treated), denoise)

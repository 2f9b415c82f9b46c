"""``method="map"``: the paper's Algorithm 1."""

import warnings
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar, NamedTuple

import numpy as np
import torch

from ... import ops
from ..._bridge.stored import Handle
from ..._types import Array
from .._fitting.tasks import Runner
from .._model.fitted import Candidate, Diagnostics, Fitted
from .._model.networks import Ensemble, Networks, mix
from .evidence import evidence_is_affordable, log_evidence
from .serial import serial_libraries
from .training import Prior, Schedule, train_fused, train_layers


class Preset(NamedTuple):
    prior: Prior
    batch_size: int


PRESETS = {
    "simulation": Preset((1e-5, 1e-5, 2e-3), 64),
    "small_data": Preset((0.1, 1e-5, 0.05), 32),
}
DEFAULT_BASIS = [55, 60, 70, 80]


@dataclass
class Map:
    default_folds: ClassVar[int] = 6  # the paper validates on a sixth of its curves

    n_basis: list[int]
    degree: int
    hidden: tuple[int, ...]
    prior: Prior
    schedule: Schedule
    n_restarts: int
    criterion: str  # "evidence", "exact_evidence" or "validation"
    device: torch.device
    threshold: float

    def fit(self, problem: Handle, runner: Runner) -> Fitted:
        with serial_libraries():
            return _fit(problem, self, runner)


@dataclass
class Restart:
    parameters: list[Array]  # weight, bias, weight, bias, ...
    pip: Array
    validation_error: float
    evidence: float | None
    steps: int


def initial_parameters(widths: list[int], seed: int) -> list[torch.Tensor]:
    """As ``torch.nn.Linear`` draws them, without touching torch's generator."""
    rng = np.random.default_rng(seed)
    return [
        torch.tensor(rng.uniform(-1, 1, shape) / np.sqrt(inputs), dtype=torch.float32)
        for inputs, outputs in pairwise(widths)
        for shape in [(outputs, inputs), (outputs,)]
    ]


@dataclass
class RestartTask:
    x: Array
    y: Array
    fold: tuple[Array, Array]
    settings: Map
    criterion: str
    seed: int

    def __call__(self, stop: torch.Tensor) -> Restart:
        settings = self.settings
        data = [
            torch.from_numpy(v[rows].astype(np.float32))
            for rows in self.fold
            for v in (self.x, self.y)
        ]
        parameters = initial_parameters([self.x.shape[1], *settings.hidden, 1], self.seed)
        train = train_fused if settings.device.type == "cpu" else train_layers
        error, steps, diverged = train(
            parameters, [part.to(settings.device) for part in data], settings.prior,
            settings.schedule, self.seed, stop,
        )  # fmt: skip
        if diverged:
            raise FloatingPointError(
                f"Training diverged after {steps} steps with learning_rate="
                f"{settings.schedule.rate:g}. Lower learning_rate, e.g. tenfold."
            )
        evidence = None
        if self.criterion != "validation":
            exact = self.criterion == "exact_evidence"
            evidence = log_evidence(parameters, data[0], data[1], settings.prior, exact, stop)
        pip = ops.spike_slab_pip(parameters[0].double(), *settings.prior).numpy()
        return Restart([p.double().numpy() for p in parameters], pip, error, evidence, steps)


def _as_ensemble(restart: Restart) -> Ensemble:
    weights = [weight.T[None] for weight in restart.parameters[::2]]
    biases = [bias[None] for bias in restart.parameters[1::2]]
    network = Networks(weights, biases, ["relu"] * (len(weights) - 1) + ["none"])
    return Ensemble(np.zeros((weights[0].shape[1], 1)), np.zeros(1), [network])


def _fit(problem: Handle, settings: Map, runner: Runner) -> Fitted:
    features, (y, *_), (fold, *_), varied = zip(
        *(runner.call("map_data", problem, size, settings.degree) for size in settings.n_basis),
        strict=True,
    )
    if not all(varied):
        first = settings.n_basis[0]
        return runner.call("map_constant", problem, first, settings.degree, settings.threshold)

    criterion, train = settings.criterion, fold[0]
    widths = [max(x.shape[1] for x in features), *settings.hidden, 1]
    if criterion != "validation" and not evidence_is_affordable(widths, len(train), criterion):
        warnings.warn(
            f"criterion={criterion!r} needs too large a matrix for {len(train)} curves and this "
            'network, so the validation error chooses instead. Set criterion="validation".',
            stacklevel=4,
        )
        criterion = "validation"
    tasks = [
        RestartTask(x, y[:, 0], fold, settings, criterion, runner.seed())
        for x in features
        for _ in range(settings.n_restarts)
    ]
    done = iter(runner.run(tasks))
    runs = [[next(done) for _ in range(settings.n_restarts)] for _ in features]
    errors = [float(np.mean([r.validation_error for r in restarts])) for restarts in runs]
    evidences = [
        None if criterion == "validation" else float(np.mean([r.evidence or 0 for r in rs]))
        for rs in runs
    ]
    best = int(np.argmin(errors) if criterion == "validation" else np.argmax(np.array(evidences)))
    ensemble = mix([(1 / settings.n_restarts, _as_ensemble(restart)) for restart in runs[best]])
    pips = np.array([restart.pip for restart in runs[best]])
    candidates: list[Candidate] = [
        {
            "n_basis": size,
            "validation_error": error,
            "evidence": evidence,
            "steps": [r.steps for r in restarts],
        }
        for size, error, evidence, restarts in zip(
            settings.n_basis, errors, evidences, runs, strict=True
        )
    ]
    diagnostics: Diagnostics = {
        "structure": f"ReLU {'-'.join(map(str, settings.hidden))}",
        "criterion": criterion,
        "candidates": candidates,
    }
    return runner.call(
        "map_model", problem, settings.n_basis[best], settings.degree, settings.threshold,
        diagnostics["structure"], ensemble, pips, diagnostics,
    )  # fmt: skip

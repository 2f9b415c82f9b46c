"""method="map" beside the paper's figures, and the cost and the choices of its evidence."""

from collections import Counter

import numpy as np
import scenarios
import torch
from common import arguments, header, rmse, row, target, timed
from scenarios import mean, replicate

from torch_sbay import SBayRegressor
from torch_sbay.datasets import load_tecator, make_simulation
from torch_sbay.estimators._map.evidence import log_evidence
from torch_sbay.estimators._map.fit import PRESETS, initial_parameters
from torch_sbay.estimators._map.training import Schedule, train_fused
from torch_sbay.nn import BSplineProjection, Standardize


def low_snr(replicates: int) -> None:
    """At J = 60."""
    header("beta, SNR", "RMSE", "Paper", "F1", "Paper", "Seconds")
    everything = []
    for (name, scenario), (error, f1) in zip(
        scenarios.LOW_SNR.items(), scenarios.PAPER_LOW_SNR.values(), strict=True
    ):
        found = [
            replicate(scenario, len(everything) + i, method="map", n_basis=60)
            for i in range(replicates)
        ]
        everything += found
        row(name, mean(found, "rmse"), error, mean(found, "f1"), f1, mean(found, "seconds"))
    error, f1 = np.mean(list(scenarios.PAPER_LOW_SNR.values()), 0)
    target("mean RMSE over the paper's", mean(everything, "rmse") / error, high=1.03)
    target("mean F1 less the paper's", mean(everything, "f1") - f1, low=-0.05)


def choice_of_splines(replicates: int) -> None:
    """All of Algorithm 1, which takes four times as long as one J."""
    cases = list(scenarios.LOW_SNR.values())
    found = [replicate(cases[seed % len(cases)], seed, method="map") for seed in range(replicates)]
    print("J chosen by the evidence:", dict(sorted(Counter(o.fit.n_basis_ for o in found).items())))
    print(f"Mean RMSE {mean(found, 'rmse'):.3f}, mean F1 {mean(found, 'f1'):.3f}")


def tecator() -> None:
    data = load_tecator("water")
    test = data.split == "test"
    official = [(np.flatnonzero(data.split == "train"), np.flatnonzero(data.split == "validation"))]
    errors = []
    for seed in range(3):
        fit = SBayRegressor(
            data.grid,
            method="map",
            prior="small_data",
            n_basis=[80, 100, 120],
            cv=official,
            random_state=seed,
        )
        errors.append(
            rmse(data.y[test], fit.fit(data.X[~test], data.y[~test]).predict(data.X[test]))
        )
    target("Tecator water, mean RMSE of three seeds", float(np.mean(errors)), high=2.4)


def evidence_cost() -> None:
    shares, prior, stop = [], PRESETS["simulation"].prior, torch.zeros(1, dtype=torch.int64)
    torch.set_num_threads(1)
    for seed in range(5):
        data = make_simulation(1200, snr=2, random_state=seed)
        features = BSplineProjection(data.grid)(torch.tensor(data.X, dtype=torch.float32))
        x, y = (
            Standardize(features)(features),
            torch.tensor((data.y - data.y.mean()) / data.y.std(), dtype=torch.float32),
        )
        parameters = initial_parameters([60, 64, 64, 64, 1], seed)
        parts, schedule = (
            [x[:1000], y[:1000], x[1000:], y[1000:]],
            Schedule(1e-3, 0.9, 64, 80_001, 3000, 50),
        )
        training, _ = timed(lambda: train_fused(parameters, parts, prior, schedule, seed, stop))  # noqa: B023
        evidence, _ = timed(lambda: log_evidence(parameters, *parts[:2], prior, False, stop))  # noqa: B023
        shares.append((evidence / training, evidence, training))
    share, evidence, training = np.median(shares, 0)
    target(
        f"evidence ({evidence:.3f} s) over training ({training:.2f} s), n = 1,000", share, high=0.1
    )


def main() -> None:
    args = arguments(
        __doc__, ["low-snr", "tecator", "evidence", "choice"], replicates=10, choices=12
    )
    if "low-snr" in args.only:
        low_snr(args.replicates)
    if "choice" in args.only:
        choice_of_splines(args.choices)
    if "tecator" in args.only:
        tecator()
    if "evidence" in args.only:
        evidence_cost()


if __name__ == "__main__":
    main()

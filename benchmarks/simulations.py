"""Accuracy, regions and honesty on simulations. --data adds real spectra with a planted region."""

from collections import defaultdict

import numpy as np
import scenarios
from common import arguments, calibration_error, header, read_table, rmse, row, target
from scenarios import Outcome, Scenario, mean, replicate

from torch_sbay import SBayClassifier, SBayRegressor
from torch_sbay.datasets import make_simulation


def low_snr(replicates: int) -> list[Outcome]:
    header("beta, SNR", "RMSE", "Paper", "F1", "Paper", "Seconds")
    everything, ratios = [], []
    for (name, scenario), (error, f1) in zip(
        scenarios.LOW_SNR.items(), scenarios.PAPER_LOW_SNR.values(), strict=True
    ):
        found = [replicate(scenario, len(everything) + i) for i in range(replicates)]
        everything += found
        ratios.append(mean(found, "rmse") / error)
        row(name, mean(found, "rmse"), error, mean(found, "f1"), f1, mean(found, "seconds"))
    target("worst RMSE over the paper's", max(ratios), high=1)
    target("mean F1", mean(everything, "f1"), low=0.9)
    return everything


def by_link(replicates: int) -> list[Outcome]:
    """The paper's 24 main scenarios, which differ in beta and SNR too, and its stress tests."""
    header("Link or test", "F1", "Lowest")
    groups: dict[str, list[Outcome]] = defaultdict(list)
    for number, (name, scenario) in enumerate((scenarios.MAIN | scenarios.STRESS).items()):
        seeds = range(number * replicates, (number + 1) * replicates)
        groups[name.split(", ")[-2]] += [replicate(scenario, seed) for seed in seeds]
    for name, found in groups.items():
        row(name, mean(found, "f1"), min(outcome.f1 for outcome in found))
    return [outcome for found in groups.values() for outcome in found]


def shapes(cases: dict[str, Scenario], replicates: int) -> list[Outcome]:
    header("Shape", "F1", "Lowest")
    everything: list[Outcome] = []
    for name, scenario in cases.items():
        found = [replicate(scenario, len(everything) + i) for i in range(replicates)]
        everything += found
        row(name, mean(found, "f1"), min(outcome.f1 for outcome in found))
    target("mean F1", mean(everything, "f1"), low=0.9)
    return everything


def unrelated(pools: dict[str, np.ndarray], replicates: int) -> None:
    header("Curves", "Runs with no region")
    clean = []
    for name, X in pools.items():
        for seed in range(len(clean), len(clean) + replicates):
            y = np.random.default_rng(seed + 10**6).normal(size=len(X))
            clean.append(not SBayRegressor(random_state=seed, verbose=False).fit(X, y).regions_)
        row(name, f"{sum(clean[-replicates:])} of {replicates}")
    target("share with no region", float(np.mean(clean)), low=0.95)


def rivals(replicates: int) -> None:
    found = []
    for data in map(scenarios.twins, range(1000, 1000 + replicates)):
        fit = SBayRegressor(data.grid, random_state=0, verbose=False).fit(data.X, data.y)
        found.append(scenarios.are_rivals(fit, data.regions))
    target(f"of {replicates} pairs of equal places, those named as rivals", sum(found), replicates)


def reported(replicates: int) -> None:
    """The held-out score of 40 rows, beside that on new ones."""
    scores = []
    for data in map(scenarios.few_rows, range(1000, 1000 + replicates)):
        X, y, new, truth = data.X[:40], data.y[:40], data.X[40:], data.y[40:]
        numbers = SBayRegressor(random_state=0, verbose=False).fit(X, y)
        classes = SBayClassifier(random_state=0, verbose=False).fit(X, y > 0)
        told = numbers._fitted.whole_step()["rmse"][0], classes._fitted.held_out_score()
        scores.append((*told, rmse(truth, numbers.predict(new)), classes.score(new, truth > 0)))
    error, accuracy, true_error, true_accuracy = np.mean(scores, 0)
    target(f"reported RMSE over the true {true_error:.3f}", error / true_error, 0.98, 1.02)
    target(
        f"reported accuracy less the true {true_accuracy:.3f}",
        accuracy - true_accuracy,
        -0.02,
        0.02,
    )


def main() -> None:
    parts = ["low-snr", "main", "shapes", "unrelated", "rivals", "reported"]
    args = arguments(__doc__, parts, replicates=20, few=5)
    groups = {}
    if "low-snr" in args.only:
        groups["low SNR"] = low_snr(args.replicates)
    if "main" in args.only:
        groups["main and stress"] = by_link(args.few)
    if "shapes" in args.only:
        planted = scenarios.planted_scenarios(args.data) if args.data else {}
        groups["other shapes"] = shapes(scenarios.SHAPES | planted, args.few)
    if "unrelated" in args.only:
        pools = {
            f"simulated, n = {n}": make_simulation(n, random_state=n).X for n in (60, 300, 1200)
        }
        if args.data:
            pools["Tecator"] = read_table(args.data, "tecator").curves.to_numpy()
        unrelated(pools, args.replicates)
    if "rivals" in args.only:
        rivals(40)
    if "reported" in args.only:
        reported(200)
    if groups:
        header("Simulations", "Fits", "Calibration error", "90% coverage")
        groups["all"] = [outcome for part in groups.values() for outcome in part]
        for name, found in groups.items():
            error = calibration_error([o.inclusion for o in found], [o.truth for o in found])
            row(name, len(found), error, mean(found, "coverage"))
        target("calibration error", error, high=0.04)
        target("coverage", mean(found, "coverage"), 0.87, 0.93)


if __name__ == "__main__":
    main()

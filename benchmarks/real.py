"""The default fit on the nine real regression tasks, beside PLS. Needs --data."""

import numpy as np
from common import (
    PAPER_REGIONS,
    REAL_TASKS,
    arguments,
    header,
    read_table,
    rmse,
    row,
    target,
    timed,
)

from torch_sbay import SBayRegressor
from torch_sbay._baseline import PLSBaseline
from torch_sbay.metrics import region_f1


def main() -> None:
    args = arguments(__doc__, data=True, seeds=3)
    header("Task", "RMSE", "PLS", "Ratio", "90% coverage", "Seconds", "Notes")
    errors, ratios = {}, []
    for name, column, group in REAL_TASKS:
        table = read_table(args.data, name, column)
        X, y, test = table.curves.to_numpy(float), table.others[column].to_numpy(float), table.test
        groups = None if group is None else table.others[group].to_numpy()[~test]
        unseen = np.array([not (X[~test] == curve).all(1).any() for curve in X[test]])
        pls = PLSBaseline().fit(X[~test], y[~test]).predict(X[test])
        runs = []
        for seed in range(args.seeds):
            fit = SBayRegressor(table.grid, random_state=seed, verbose=False)
            seconds, _ = timed(lambda: fit.fit(X[~test], y[~test], groups=groups))  # noqa: B023
            predicted, (low, high) = fit.predict(X[test]), fit.predict_interval(X[test]).T
            runs.append(
                (
                    rmse(y[test], predicted),
                    np.mean((low <= y[test]) & (y[test] <= high)),
                    seconds,
                    rmse(y[test][unseen], predicted[unseen]),
                    region_f1(PAPER_REGIONS.get((name, column), []), fit.regions_),
                )
            )
        errors[column], coverage, seconds, clean, f1 = np.mean(runs, 0)
        ratios.append(errors[column] / rmse(y[test], pls))
        notes = [f"region F1 {f1:.2f}"] if (name, column) in PAPER_REGIONS else []
        if name == "tecator":
            notes.append(
                f"without the {(~unseen).sum()} leaked rows {clean:.3f} (PLS {rmse(y[test][unseen], pls[unseen]):.3f})"
            )
        row(
            f"{name} {column}",
            errors[column],
            rmse(y[test], pls),
            ratios[-1],
            coverage,
            seconds,
            "; ".join(notes),
        )
    target("geometric mean of the ratios", float(np.exp(np.mean(np.log(ratios)))), high=0.67)
    target("worst ratio", max(ratios), high=1.05)
    target("Tecator water", errors["water"], high=0.60)
    target("Tecator fat", errors["fat"], high=0.45)


if __name__ == "__main__":
    main()

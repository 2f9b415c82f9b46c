"""``sbay demo``"""

import argparse
import time
from typing import Any

import numpy as np

from .._baseline import TunedPLS
from ..datasets import load_tecator
from ..estimators import SBayRegressor
from ..plot import check_picture_path

# What the paper uses for these data.
_PAPER: dict[str, Any] = {"method": "map", "prior": "small_data", "n_basis": [80, 100, 120]}


def run(args: argparse.Namespace) -> None:
    check_picture_path(args.plot)
    data = load_tecator("water")
    test = data.split == "test"
    X, y = data.X[~test], data.y[~test]
    print("Water content (%) of meat, from spectra of a Tecator Infratec Food and Feed Analyzer\n")
    start = time.perf_counter()
    fit = SBayRegressor(data.grid, random_state=0, **(_PAPER if args.method == "map" else {})).fit(
        X, y
    )
    seconds = time.perf_counter() - start
    tuned = TunedPLS().fit(X, y)
    ours, pls = (
        np.sqrt(np.mean((model.predict(data.X[test]) - data.y[test]) ** 2))
        for model in (fit, tuned)
    )
    fit.plot(args.plot, xlabel="wavelength (nm)")
    intervals = ", ".join(f"{start:.0f}-{end:.0f} nm" for start, end in fit.regions_)
    print(fit.summary())
    print(f"\nTest RMSE: {ours:.3f} in {seconds:.1f} s")
    print(f"Tuned PLS: {pls:.3f} ({tuned.description})")
    print(f"Selected wavelength intervals: {intervals or 'none'}")
    print(f"Wrote {args.plot}")

"""``sbay demo``"""

import argparse
import time
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._baseline import TunedPLS
from .._inputs.arrays import within
from ..datasets import Dataset, load_tecator
from ..estimators import OutlierWarning, SBayRegressor
from ..plot import check_picture_path

# What the paper uses for these data.
_PAPER: dict[str, Any] = {"method": "map", "prior": "small_data", "n_basis": [80, 100, 120]}
_NARROW = 0.3


def _narrower_instrument(data: Dataset) -> None:
    test = data.split == "test"
    fit = SBayRegressor(data.grid, max_share=_NARROW, random_state=0, verbose=False)
    fit.fit(data.X[~test], data.y[~test])
    read = within(data.grid, np.array(fit.support_))
    error = np.sqrt(np.mean((fit.predict(data.X[test][:, read]) - data.y[test]) ** 2))
    print(
        f"With max_share={_NARROW}, the support is {_listed(fit.support_)}. Given only those "
        f"{read.sum()} of the {len(read)} wavelengths, the test RMSE is {error:.3f}."
    )


def _listed(stretches: Iterable[Sequence[float]]) -> str:
    return ", ".join(f"{start:.0f}-{end:.0f} nm" for start, end in stretches) or "none"


def run(args: argparse.Namespace) -> None:
    check_picture_path(args.plot)
    data = load_tecator("water")
    test = data.split == "test"
    X, y = data.X[~test], data.y[~test]
    print("Water content (%) of meat, from spectra of a Tecator Infratec Food and Feed Analyzer\n")
    start = time.perf_counter()
    settings = _PAPER if args.method == "map" else {}
    fit = SBayRegressor(data.grid, unit="nm", random_state=0, **settings).fit(X, y)
    seconds = time.perf_counter() - start
    tuned = TunedPLS().fit(X, y)
    warnings.simplefilter("ignore", OutlierWarning)  # they are counted below
    ours, pls = (
        np.sqrt(np.mean((model.predict(data.X[test]) - data.y[test]) ** 2))
        for model in (fit, tuned)
    )
    fit.plot(args.plot, xlabel="wavelength (nm)")
    print(fit.summary())
    print(f"\nTest RMSE: {ours:.3f} in {seconds:.1f} s")
    print(f"Tuned PLS: {pls:.3f} ({tuned.description})")
    if args.method != "map":
        odd = np.count_nonzero(fit.outlier_scores(data.X[test]).score > 1)
        print(f"Test spectra unlike the training ones: {odd} of {np.count_nonzero(test)}")
        _narrower_instrument(data)
    print(f"Selected wavelength intervals: {_listed(fit.regions_)}")
    print(f"Wrote {args.plot}")

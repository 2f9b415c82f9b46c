"""`python tests/public_files.py FOLDER` reads the files that FOLDER/index.csv lists, and compares.

The index has the columns file, spectra, points, x_min, x_max, y_min, y_max and y_mean, the last six
of the first spectrum. A row without them is only reported. The files are not part of this project.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from torch_sbay.io import read_curves


def figures(path):
    table = read_curves(path)
    seen = ~np.isnan(table.X[0])
    x, y = np.broadcast_to(table.grid, table.X.shape)[0][seen], table.X[0][seen]
    return np.array([len(table), len(x), x.min(), x.max(), y.min(), y.max(), y.mean()]), table.notes


def main(folder):
    index, wrong = pd.read_csv(folder / "index.csv", index_col="file"), 0
    for name, row in index.iterrows():
        try:
            found, notes = figures(folder / name)
        except ValueError as error:
            found, notes = np.full(len(row), np.nan), [str(error)]
        listed = row.notna().all()
        right = np.allclose(found, row, rtol=1e-6, atol=1e-12)  # the index has seven digits
        wrong += listed and not right
        verdict = "unlisted" if not listed else "right" if right else "WRONG"
        print(verdict, name, "" if right else found.tolist(), "; ".join(notes))
    print(f"{wrong} of {len(index.dropna())} listed files are wrong")
    return bool(wrong)


if __name__ == "__main__":
    if len(sys.argv) != 2 or not Path(sys.argv[1], "index.csv").exists():
        sys.exit(__doc__)
    sys.exit(main(Path(sys.argv[1])))

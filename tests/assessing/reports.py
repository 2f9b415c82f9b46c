"""Reports whose every name is hostile to HTML, SVG or matplotlib."""

import warnings

import numpy as np
from helpers import QUICK, regression

from torch_sbay import SBayClassifier, SBayRegressor, assess

HOSTILE = '</td><script>document.title="x"</script><img src="x.png"> $\\bad{ & 水'


def report_of(classes):
    X, y = regression(200)
    X[190, 14] += 30
    y = np.array([HOSTILE, "_b", "c" * 60])[np.digitize(y, [-0.5, 0.5])] if classes else y
    model = (SBayClassifier if classes else SBayRegressor)(unit=HOSTILE[:12], **QUICK)
    model.fit({HOSTILE: X[:140]}, y[:140])
    with warnings.catch_warnings(action="ignore"):
        ids = [f"{i}{HOSTILE}" for i in range(60)]
        return assess(
            model, {HOSTILE: X[140:]}, y[140:], stretches=5, beside={HOSTILE: model}, ids=ids
        )

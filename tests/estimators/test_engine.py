"""What crosses between Python and C++."""

import contextlib
import json
import re
import zipfile
from datetime import date

import numpy as np
import pytest
from helpers import QUICK, ROOT, regression
from models import answers, inputs
from numpy.testing import assert_array_equal

from torch_sbay import SBayClassifier, SBayRegressor, SplineFeatures, load

VALUES = np.random.default_rng(0).integers(0, 100, (7, 9))


@pytest.mark.parametrize(
    "dtype", ["f2", "f4", ">f8", "g", "i1", ">i2", "i4", "i8", "u1", "u2", "u4", "u8", "?"]
)
def test_any_type_and_layout_is_read_in_place(dtype):
    X = (VALUES / 7 - 3 if np.dtype(dtype).kind == "f" else VALUES).astype(dtype)
    X.flags.writeable = False
    for view in (X, X[::-1, ::-2], X.T, np.broadcast_to(X[0], X.shape)):
        features = SplineFeatures(n_basis=5).fit(view)
        assert_array_equal(
            features.transform(view), features.transform(np.array(view, float, order="C"))
        )


def test_any_text_comes_back_whole():
    X, y = regression(20, 5)
    name = 'a "b" \\ \n\0 é 😀 \ud800'
    fit = SBayRegressor(n_indices=0, **QUICK).fit({name: X, "array": X[:, ::-1]}, y)
    assert list(fit.regions_) == [name, "array"]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", ["posterior", "blocks", "cox"])
def test_a_file_whose_parts_do_not_go_together_never_crashes(tmp_path, kind):
    rng, refused = np.random.default_rng(0), 0
    with zipfile.ZipFile(ROOT / "tests/fixtures/v2" / f"{kind}.sbay") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    text = members.pop("model.json").decode()
    places = list(re.finditer(r'"\d+\.npy"|(?<=: )\d+(?=[,}])', text))
    for place in rng.choice(places, 60):
        other = rng.choice(list(members)) if "npy" in place[0] else int(rng.integers(-1, 20))
        with zipfile.ZipFile(tmp_path / "m", "w") as archive:
            archive.writestr(
                "model.json", text[: place.start()] + json.dumps(other) + text[place.end() :]
            )
            for name, content in members.items():
                archive.writestr(name, content)
        try:
            model = load(tmp_path / "m")
        except ValueError:
            refused += 1
            continue
        with contextlib.suppress(ValueError, LookupError):
            answers(model, inputs(kind, 5, 1)[0])
    assert refused > 30


def test_labels_of_any_type_stay_as_they_are():
    X, y = regression(30, 5)
    days = np.array([date(2020, 1, 1), date(2021, 1, 1)])[(y > np.median(y)) * 1]
    fit = SBayClassifier(n_indices=0, **QUICK).fit(X, days)
    assert np.mean(fit.predict(X) == days) > 0.7

"""The saved report, as far as no browser is needed. in_a_browser.py has the rest."""

import base64
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import python, regression, survival, walks
from reports import HOSTILE, report_of

from torch_sbay import assess


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.links = set(), "", []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize("classes", [False, True])
def test_one_file_in_which_text_stays_text(tmp_path, classes):
    report_of(classes).save(tmp_path / "r.html")
    page = Page(tmp_path / "r.html")
    assert "script" not in page.tags
    assert all(link.startswith("data:") for link in page.links)
    parts = [
        "Summary",
        "Stability",
        "needed?",
        "Observed against",
        "Residuals",
        "influence plot",
        f"Where 50{HOSTILE} is unusual",
        "What moved",
        "SHA-256",
        "random_state=0",
    ]
    places = [page.text.index(part) for part in parts]
    assert places == sorted(places)
    assert ("Each class's mean" in page.text) == classes
    for link in page.links[1:]:
        picture = ElementTree.fromstring(base64.b64decode(link.split(",")[1]))
        assert not any(re.search("script|img", part.tag) for part in picture.iter())


def test_the_outliers_place_is_shown():
    ((curve, residuals), *_) = report_of(False)._evidence.outliers
    assert curve.row == 50
    assert residuals.grid[np.abs(residuals.values).argmax()] == pytest.approx(14, abs=0.6)


def test_any_model_and_response_has_a_page_that_repeats(tmp_path):
    X, index, rng = walks(60)
    for y, width in [
        (survival(index, rng), 1),
        (np.c_[index, np.r_[np.nan, index[1:]]], 2),
        (np.zeros(60), 1),
    ]:
        report = assess(lambda x, width=width: x[:, 12 : 12 + width], X, y)
        for name in ("a.html", "b.html"):
            report.save(tmp_path / name)
        assert (tmp_path / "a.html").read_bytes() == (tmp_path / "b.html").read_bytes()
        assert "influence plot" in Page(tmp_path / "a.html").text


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "r.html").write_text("old")
    code = """
import resource, signal, numpy as np, torch_sbay
X = np.random.default_rng(0).normal(size=(60, 10))
report = torch_sbay.assess(lambda x: x[:, 0], X, X[:, 1])
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
try:
    report.save("r.html")
except OSError as error:
    print(error)
"""
    assert "too large" in python("-B", "-c", code, cwd=tmp_path)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("r.html", "old")]


def test_a_path_that_is_no_page_is_refused(tmp_path):
    report = assess(lambda x: x[:, 0], *regression(60))
    with pytest.raises(ValueError, match=r"End it in \.html"):
        report.save(tmp_path / "data.csv")
    with pytest.raises(FileNotFoundError, match="folder does not exist"):
        report.save(tmp_path / "no" / "r.html")

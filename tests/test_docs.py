"""Runs the code in the README and the manual: a page's blocks in order, in one folder."""

import re
import runpy

import pytest
from helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
run_page = runpy.run_path(ROOT / "docs/refresh.py")["run_page"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_runs_and_the_links_resolve(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text()
    assert "```text\n```" not in run_page(text)
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    assert set(re.findall(r"(?m)(?:^|`)make ([\w-]+)", text)) <= set(targets)
    for link in re.findall(r"\]\((?!#)([^)#:]+)[#)]", text):
        assert (page.parent / link).exists(), link
    for picture in re.findall(r"\]\(pictures/(.+?)\)", text) if "tutorial" in page.name else []:
        assert (tmp_path / picture).exists()

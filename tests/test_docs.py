"""Runs the code in the README and the manual: a page's blocks in order, in one folder."""

import re
import shlex

import pytest
from helpers import ROOT

from torch_sbay.cli import main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_runs_and_the_links_resolve(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, namespace = page.read_text(), {}
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        for line in code.splitlines() if language == "sh" else []:
            command, *arguments = shlex.split(line, comments=True)
            assert command != "sbay" or main(arguments) == 0
            assert command != "make" or arguments[0] in targets
    for link in re.findall(r"\]\((?!#)([^)#:]+)[#)]", text):
        assert (page.parent / link).exists(), link

import runpy

import pytest
from helpers import ROOT

PARTS = runpy.run_path(str(ROOT / "benchmarks/parts.py"))["PARTS"]


@pytest.mark.parametrize("part", PARTS.values(), ids=PARTS)
def test_each_cut_still_finds_its_place(part):
    assert (ROOT / "csrc/fit" / part.file).read_text().count(part.old) == 1

"""`python tests/fuzz_decoders.py jcamp|spc|text CORPUS [libFuzzer's flags]` fuzzes one parser.

Each input must be read, or refused in our own words. It needs atheris, and CI leaves it out.
Atheris leaks memory as it runs, so for more than ten minutes start it again on the same CORPUS.
"""

import sys
import traceback
import warnings
from pathlib import Path

import atheris
import numpy as np
from exports import EXPORTS
from instruments import JCAMP, SPC

with atheris.instrument_imports(include=["torch_sbay"]):
    from torch_sbay.io import _containers, _instruments, _samples, _table

PATH = Path("a.spc")
LAYOUTS = [None] * 10 + ["rows", "columns", "pairs", "long", "values", "ucr"]
SEEDS = {"jcamp": JCAMP, "spc": SPC, "text": EXPORTS}
FORMATS = {"jcamp": "JCAMP-DX", "spc": "SPC", "text": None}

# The cap on memory then shows whatever unpacks without asking this limit.
_samples.MAX_CELLS = 1_000_000


def read(raw):
    if _instruments.instrument_of(PATH, raw) != FORMATS[parser]:
        return
    options = _samples.Options(layout=LAYOUTS[len(raw) % len(LAYOUTS)])
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="error"):
            samples = _containers._open_plain(PATH, raw, options, _samples.Budget())
    except ValueError as error:
        while error.__context__ is not None and str(error.__context__) in str(error):
            error = error.__context__  # whose words it passes on
        last = traceback.extract_tb(error.__traceback__)[-1]
        if "torch_sbay" not in last.filename or not last.line.startswith("raise "):
            raise
    else:
        _table.table_of(samples, None, None).describe()


if __name__ == "__main__":
    parser, corpus = sys.argv.pop(1), Path(sys.argv[1])
    corpus.mkdir(exist_ok=True)
    for i, (content, *_) in enumerate(SEEDS[parser].values()):
        (corpus / str(i)).write_bytes(content if isinstance(content, bytes) else content.encode())
    atheris.Setup(sys.argv, read)
    atheris.Fuzz()

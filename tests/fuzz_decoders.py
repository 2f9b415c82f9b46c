"""`python tests/fuzz_decoders.py CORPUS [libFuzzer's flags]` fuzzes the JCAMP-DX and SPC decoders.

Each input must be read, or refused in our own words. It needs atheris, and CI leaves it out.
"""

import sys
import traceback
from pathlib import Path

import atheris
import numpy as np
from instruments import JCAMP, SPC

with atheris.instrument_imports(include=["torch_sbay.io"]):
    from torch_sbay.io import _instruments, _samples

PATH = Path("a.spc")


def read(raw):
    name = _instruments.instrument_of(PATH, raw)
    if name not in ("JCAMP-DX", "SPC"):
        return
    try:
        with np.errstate(all="ignore"):
            _instruments.instrument_samples(name, PATH, raw, _samples.Options(), _samples.Budget())
    except ValueError as error:
        while error.__context__ is not None:
            error = error.__context__
        last = traceback.extract_tb(error.__traceback__)[-1]
        if "torch_sbay" not in last.filename or not last.line.startswith("raise "):
            raise


if __name__ == "__main__":
    corpus = Path(sys.argv[1])
    corpus.mkdir(exist_ok=True)
    for i, (content, _) in enumerate([*JCAMP.values(), *SPC.values()]):
        (corpus / str(i)).write_bytes(content if isinstance(content, bytes) else content.encode())
    atheris.Setup(sys.argv, read)
    atheris.Fuzz()

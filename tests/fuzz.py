"""`python tests/fuzz.py SECONDS FOLDER` feeds damaged files to `read_curves` and `load`.

Each must be read, or refused with ValueError, within a few seconds. Those that are not are kept in
FOLDER. It is random and slow, so CI leaves it out.
"""

import io
import random
import re
import sys
import time
import traceback
import warnings
import zipfile
from pathlib import Path

import containers

from torch_sbay import load
from torch_sbay.io import read_curves

PIECES = [
    *',;\t\n"-.:_ 019e',
    "",
    "nan",
    "1e999",
    "9" * 30,
    "nm",
    "id",
    "Mean",
    "X.",
    "null",
    "[]",
    "{}",
]
TEXTS = [
    containers.CSV,
    containers.TS,
    b"nm,a,b\nfat,4.5,3\n1000,0.1,0.5\n1010,0.2,0.4\n1020,0.4,0.7\n",
    b"a,,b,\nnm,Abs,nm,Abs\n1,0.1,1,0.5\n2,0.2,2,0.4\n3,0.4,3,0.7\n",
    b"id,time,x\na,00:00,1\na,00:30,3\na,01:00,2\nb,00:00,4\nb,00:30,5\nb,01:00,6\n",
    b'"y" "X.1" "X0" "X1_5"\n"a" 4.5 0.1 0.2 0.4\n"b" 3 0.5 0.4 0.7\n',
    containers.jcamp(containers.X[0]),
]
BINARIES = [containers.NPY, *containers.TABLES.values()]
BINARIES += [make(containers.X[0]) for make in containers.INSTRUMENTS.values()]
MODELS = [path.read_bytes() for path in Path(__file__).parent.glob("fixtures/*/*.sbay")]
LAYOUTS = [None] * 6 + ["rows", "columns", "pairs", "long", "values", "ucr"]


def damaged(raw, rng):
    if raw.startswith(b"PK") and rng.random() < 0.9:  # or the checksum would catch it
        with (
            zipfile.ZipFile(io.BytesIO(raw)) as old,
            zipfile.ZipFile(out := io.BytesIO(), "w") as new,
        ):
            victim = rng.choice([rng.choice(old.namelist()), old.namelist()[-1]])
            for name in old.namelist():
                new.writestr(
                    name, damaged(old.read(name), rng) if name == victim else old.read(name)
                )
        return out.getvalue()
    for _ in range(rng.choice([1, 1, 2, 5])):
        at, words = rng.randrange(len(raw) + 1), list(re.finditer(rb"[\w.]+", raw[:99999]))
        if not raw.isascii():
            raw = raw[:at] + rng.randbytes(1) + raw[at + 1 :]
        else:
            start, end = (
                rng.choice(words).span()
                if words and rng.random() < 0.5
                else (at, at + rng.choice([0, 1, 20]))
            )
            raw = raw[:start] + rng.choice(PIECES).encode() + raw[end:]
    return raw


def main(seconds, folder):
    rng, end, seen, count = random.Random(), time.time() + seconds, set(), 0
    folder.mkdir(exist_ok=True)
    warnings.simplefilter("ignore")
    while time.time() < end:
        kind, path, count = (
            rng.choices([TEXTS, BINARIES, MODELS], [12, 3, 1])[0],
            folder / "case.spc",
            count + 1,
        )
        path.write_bytes(damaged(rng.choice(kind), rng))
        layout, start, fault = rng.choice(LAYOUTS), time.time(), None
        try:
            load(path) if kind is MODELS else read_curves(path, layout=layout).describe()
        except ValueError:
            pass
        except Exception as error:
            where = traceback.extract_tb(error.__traceback__)
            fault = (
                type(error).__name__,
                *[f"{f.filename}:{f.lineno}" for f in where if "torch_sbay" in f.filename][-1:],
            )
        fault = fault or (("slow",) if time.time() - start > 5 else None)
        if fault and fault not in seen:
            seen.add(fault)
            print(path.rename(folder / f"fault{len(seen)}"), layout, *fault, flush=True)
    print(f"{count} files, {len(seen)} kinds of fault")
    return bool(seen)


if __name__ == "__main__":
    sys.exit(main(float(sys.argv[1]), Path(sys.argv[2])))

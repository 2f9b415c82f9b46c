"""Small JCAMP-DX and SPC files of each kind, written without our code."""

import struct

import numpy as np


def block(table, points=4, title="t", form="XYDATA=(X++(Y..Y))", **fields):
    """On the axis 1, 2, ... " / " stands for a new line."""
    fields = {"XUNITS": "1/CM", "FIRSTX": 1, "LASTX": points, "NPOINTS": points} | fields
    head = "".join(f"##{name}={value}\n" for name, value in fields.items() if value is not None)
    return f"##TITLE={title}\n##JCAMP-DX=4.24\n{head}##{form}\n{table}\n##END=\n".replace(
        " / ", "\n"
    )


def pairs(table, points, form="XYPOINTS=(XY..XY)", **fields):
    return block(table, points, form=form, FIRSTX=None, LASTX=None, **fields)


NTUPLES = """##TITLE=t\n##NTUPLES=NMR SPECTRUM\n##VAR_NAME=F, S/REAL, S/IMAG, PAGE\n##SYMBOL=X, R, I, N
##VAR_DIM=4, 4, 4, 2\n##UNITS=HZ, ARBITRARY UNITS, ARBITRARY UNITS,\n##FIRST=1, 5, 6, 1\n##LAST=4, 10, 6, 2
##FACTOR=0.5, 0.5, 2, 1\n##PAGE=N=1\n##DATA TABLE=(X++(R..R)), XYDATA\n2A0JJB0
##PAGE=N=2\n##DATA TABLE=(X++(I..I)), XYDATA\n2CV\n##END NTUPLES=NMR SPECTRUM\n##END=\n"""


def link(*blocks, count=None):
    return (
        f"##TITLE=all\n##DATA TYPE=LINK\n##BLOCKS={count or len(blocks)}\n{''.join(blocks)}##END=\n"
    )


# Each with its values.
JCAMP = {
    "a value after differences": (block("1A0JJB0"), [10, 11, 12, 20]),
    "a repeated value": (block("1A0UB0"), [10, 10, 10, 20]),
    "twelve of a difference": (block("1A0JS2", 13), range(10, 23)),
    "Y checks": (block("1A0Jj1 / 3@%T / 5@ $$ check", 5), [10, 11, 0, 0, 0]),
    "no Y checks": (block("1A0J / 3A5J"), [10, 11, 15, 16]),
    "packed": (block("1+10-11 / 3+12+1"), [10, -11, 12, 1]),
    "exponents": (block("1 1.5E+01 2e-1 3E2,4"), [15, 0.2, 300, 4]),
    "E as a digit": (block("1E1e2E3E"), [51, -52, 53, 5]),
    "a gap": (block("1 1 ? 3 4"), [1, np.nan, 3, 4]),
    "a spaced label": (block("1 1000 2 3 4", FIRSTY=1, **{"y factor": 0.001}), [1, 0.002, 0.003, 0.004]),
    "decimal commas": (block("1,0 0,5 1,5 2 4", YFACTOR="0,5"), [0.25, 0.75, 1, 2]),
    "no LASTX": (block("1 5 6 / 3 7 8", LASTX=None), [5, 6, 7, 8]),
    "indented, with Ctrl-Z": (block("1A0UB0").replace("##", " ##").replace("\n", "\r") + "\x1a", [10, 10, 10, 20]),
    "pairs": (pairs("1, 5; 2, 6 / 3,7 4,8", 4, YFACTOR=2), [10, 12, 14, 16]),
    "peaks with widths": (pairs("1,5,9; 2,6,9", 2, "PEAK TABLE=(XYW..XYW)"), [5, 6]),
    "UTF-16": (block("1A0UB0").encode("utf-16"), [10, 10, 10, 20]),
    "NTUPLES": (NTUPLES, [5, 5.5, 6, 10]),
    "a list over two lines": (NTUPLES.replace("##FACTOR=0.5, ", "##FACTOR=0.5,\n"), [5, 5.5, 6, 10]),
    "a VAR_DIM of all pages": (NTUPLES.replace("4, 4, 4, 2", "8, 8, 8, 2"), [5, 5.5, 6, 10]),
    "a value on the next line": (block("1 1 2 3 4", YFACTOR=" $$ below / 2"), [2, 4, 6, 8]),
    "a form on the next line": (block("1 1 2 3 4", form="XYDATA= / (X++(Y..Y))"), [1, 2, 3, 4]),
    "only E as digits": (block("1E5E6E7E8"), [55, 56, 57, 58]),
    "a long exponent": (block("1 1.0E+0001 2 3 4", FIRSTY="1.0E+0001"), [10, 2, 3, 4]),
    "an X that counts down to 0": (block("5 1 2 / 3 3 4 / 1 5 6", 6, XFACTOR=-1), [1, 2, 3, 4, 5, 6]),
    "a LINK": (link(block("1 1 2 3 4"), "##TITLE=its molecule\n##END=\n"), [1, 2, 3, 4]),
}  # fmt: skip


def subfile(values, exponent=0, z=0, kind="i4", x=(), order="<"):
    head = struct.pack(order + "BbHf8xI12x", 0, exponent, 0, z, len(x))
    return head + np.array(x, order + "f4").tobytes() + np.array(values, order + kind).tobytes()


def spc(subfiles, exponent=32, flags=0, points=3, x=(), y_type=2, log=b"", order="<", labels=b""):
    """On the axis 1, 2, 3 unless it lists one. An exponent of 32 leaves whole numbers as they are."""
    body = np.array(x, order + "f4").tobytes() + b"".join(subfiles)
    version = {"<": 0x4B, ">": 0x4C}[order]
    head = struct.pack(
        order + "BBBbIddIBB", flags, version, 0, exponent, points, 1, 3, len(subfiles), 3, y_type
    )
    head = (
        head.ljust(218, b"\0")
        + labels.ljust(30, b"\0")
        + struct.pack(order + "I", (log and 512 + len(body)) or 0)
    )
    return head.ljust(512, b"\0") + body + log


def old_spc(subfiles, exponent, flags=0):
    return struct.pack("<BBhfffBB", flags, 0x4D, exponent, 3, 1, 3, 3, 2).ljust(
        224, b"\0"
    ) + b"".join(subfiles)


def _with_directory():
    first, second = subfile([4, 5, 6], 32, x=[1, 2, 3]), subfile([7, 8, 9], 32, x=[1, 2, 3])
    entries = struct.pack("<IIfIIf", 512 + len(second), len(first), 0, 512, len(second), 1)
    return spc([second, first], flags=196, points=512 + 2 * len(first)) + entries


_TWO = [[4, 5, 6], [7, 8, 9]]
SPC = {
    "the main exponent": (spc([subfile([2**30, -(2**30), 0])], 2), [[1, -1, 0]]),
    "falling z": (spc([subfile([z, 0, 1], 32, z) for z in (30, 20, 10)], flags=20), [[z, 0, 1] for z in (30, 20, 10)]),
    "exponents of their own": (spc([subfile(_TWO[0], 33), subfile(_TWO[1], 32)], flags=4), [[8, 10, 12], _TWO[1]]),
    "several without the flag": (spc([subfile(own, 35) for own in _TWO]), _TWO),
    "16 bits": (spc([subfile([4, -5, 6], kind="i2")], 16, 1), [[4, -5, 6]]),
    "floats": (spc([subfile(own, kind="f4") for own in _TWO], -128, 4), _TWO),
    "a listed axis": (spc([subfile(_TWO[0])], flags=128, x=[1, 2, 3]), _TWO[:1]),
    "axes of their own": (spc([subfile(own, 32, x=[1, 2, 3]) for own in _TWO], flags=196, points=0), _TWO),
    "a directory": (_with_directory(), _TWO),
    "big-endian": (spc([subfile(_TWO[0], order=">")], order=">"), _TWO[:1]),
    "a log": (spc([subfile(_TWO[0])], log=bytes(64) + b"NOTE=gain=2\r\n\0"), _TWO[:1]),
    "old": (old_spc([subfile([1, 2, 0, 3, -1, -1], kind="i2")], 32), [[65538, 3, -1]]),
    "old, of 16 bits": (old_spc([subfile(own, 16, kind="i2") for own in _TWO], 16, 5), _TWO),
}  # fmt: skip

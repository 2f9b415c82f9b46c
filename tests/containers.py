"""The same two curves in each kind of file, written without our code."""

import bz2
import gzip
import io
import lzma
import struct
import zipfile

import numpy as np
import pandas as pd
import scipy.io

X, GRID = np.array([[1, 2.5, 4, 3], [5, 4, 7.5, 2]]), np.array([1000.0, 1010, 1020, 1030])
FRAME = pd.DataFrame(X, columns=[f"{t:g}" for t in GRID]).assign(y=[7, 8])
CSV = FRAME.to_csv(index=False).encode()


def written(save):
    save(buffer := io.BytesIO())
    return buffer.getvalue()


def zipped(content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data.csv", content)
    return buffer.getvalue()


def jcamp(x, grid=GRID):
    return (
        f"##TITLE=t\n##JCAMP-DX=4.24\n##XUNITS=1/CM\n##YFACTOR=0.5\n##FIRSTX={grid[0]}\n##LASTX={grid[-1]}\n"
        f"##NPOINTS={len(x)}\n##XYDATA=(X++(Y..Y))\n{grid[0]} {' '.join(f'{2 * v:g}' for v in x)}\n##END=\n"
    ).encode()


def spc(x, grid=GRID):
    header = struct.pack("<BBBbIddIB", 0, 0x4B, 0, -128, len(x), grid[0], grid[-1], 1, 1)
    return header.ljust(512, b"\0") + b"\0\x80".ljust(32, b"\0") + np.asarray(x, "<f4").tobytes()


def opus(x, grid=GRID):
    status = (
        b"NPT\0" + struct.pack("<2hi", 0, 2, len(x)) + b"DXU\0" + struct.pack("<2h4s", 3, 2, b"WN")
    )
    for key, value in {b"FXV": grid[0], b"LXV": grid[-1], b"CSF": 1}.items():
        status += key + b"\0" + struct.pack("<2hd", 1, 4, value)
    status, data = status + b"END\0\0\0\0\0", np.asarray(x, "<f4").tobytes()
    blocks = struct.pack("<6i", 0x101F, len(status) // 4, 48, 0x100F, len(x), 48 + len(status))
    return b"\n\n\xfe\xfe" + struct.pack("<d3i", 920622, 24, 2, 2) + blocks + status + data


INSTRUMENTS = {"jdx": jcamp, "spc": spc, "0": opus}
TABLES = {
    "csv.gz": gzip.compress(CSV),
    "csv.bz2": bz2.compress(CSV),
    "csv.xz": lzma.compress(CSV),
    "zip": zipped(CSV),
    "xlsx": written(lambda file: FRAME.to_excel(file, index=False)),
    "parquet": written(FRAME.to_parquet),
    "npz": written(lambda file: np.savez_compressed(file, X=X, grid=GRID, y=[7, 8])),
    "mat": written(
        lambda file: scipy.io.savemat(
            file, {"s": {"A": X.T, "w": GRID}, "y": [7, 8]}, do_compression=True
        )
    ),
}
NPY = written(lambda file: np.save(file, X))
TS = b"#note\n@problemName a\n@classLabel true u v\n@data\n1,2.5,4,3:0,?,1:u\n5,4,7.5,2:1,1,1:v\n"

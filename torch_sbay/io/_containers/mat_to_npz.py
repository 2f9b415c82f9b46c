"""A program: a MATLAB file on standard input becomes an .npz on standard output."""

import io
import sys
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.io

_UNREAD = np.empty((0,) * 4)  # no reader takes it, so it is reported as left out


def _arrays(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, scipy.io.matlab.mat_struct):
        value = {field: getattr(value, field) for field in value._fieldnames}
    if isinstance(value, dict):
        for key, item in value.items():
            if not key.startswith("__"):
                yield from _arrays(f"{name}.{key}" if name else key, item)
        return
    array = np.asarray(value)
    if array.dtype == object and array.size and name.split(".")[-1] == "axisscale":
        # Eigenvector's cell has a row for each mode, with its scale first. The curve is the last.
        modes = array.ravel() if array.ndim < 2 else array.reshape(len(array), -1)[:, 0]
        array = np.asarray(modes[-1])
    if array.dtype == object and all(isinstance(item, str) for item in array.flat):
        array = array.astype(str)
    if array.size:
        yield name, array if array.dtype.kind in "fiubU" else _UNREAD


def main() -> None:
    found = scipy.io.loadmat(
        io.BytesIO(sys.stdin.buffer.read()), squeeze_me=True, struct_as_record=False
    )
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, array in _arrays("", found):
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, array)
    sys.stdout.buffer.write(buffer.getvalue())


if __name__ == "__main__":
    main()

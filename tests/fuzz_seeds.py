"""`python tests/fuzz_seeds.py FOLDER` writes the first inputs of tests/cpp/fuzz_model.cpp."""

import io
import shutil
import sys
import zipfile
from pathlib import Path

import numpy as np

models, parts = Path(sys.argv[1], "models"), Path(sys.argv[1], "parts")
models.mkdir(exist_ok=True)
parts.mkdir(exist_ok=True)
for path in Path(__file__).parent.glob("fixtures/v[2-9]/*.sbay"):
    shutil.copy(path, models / f"{path.parent.name}-{path.name}")
for i, array in enumerate(
    [np.eye(2, 3), np.ones((3, 2), "f2").T, np.array(["ab"]), np.array(True)]
):
    np.save(parts / str(i), array)
text = (
    r'{"format": "torch_sbay", "version": 2, "a": [{"array": "0"}, -1e-3, NaN, "\ud83d\ude00\n"]}'
)
(parts / "json").write_text(text)
zipfile.ZIP64_LIMIT = 100  # so that the second member needs Zip64
with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
    archive.writestr("model.json", text)
    archive.write(parts / "0.npy", "0")
    archive.comment = b"comment"
(parts / "zip").write_bytes(file.getvalue())

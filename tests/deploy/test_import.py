import json
import shutil
from pathlib import Path

import pytest
from helpers import python

import torch_sbay


def test_import_is_light():
    heavy = ("pandas", "sklearn", "matplotlib", "scipy")
    script = f"import sys, torch_sbay; print([m for m in {heavy} if m in sys.modules])"
    assert python("-W", "error", "-c", script).strip() == "[]"


def test_another_torch_is_an_import_error_with_the_remedy(tmp_path):
    shutil.copytree(Path(torch_sbay.__file__).parent, tmp_path / "torch_sbay")
    record = tmp_path / "torch_sbay" / "lib" / "build.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | {"torch": "2.1"}))
    with pytest.raises(
        AssertionError, match=r"ImportError: .*torch 2\.1\b.*pip install --force-reinstall"
    ):
        python("-c", "import torch_sbay", cwd=tmp_path)

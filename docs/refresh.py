"""Runs the tutorials, and writes what each block prints into the `text` block after it."""

import contextlib
import io
import re
import shlex
import shutil
import tempfile
import warnings
from pathlib import Path
from typing import Any

from torch_sbay.cli import main

DOCS = Path(__file__).resolve().parent
_BLOCK = re.compile(
    r"^```(python|sh)\n(.*?)^```\n(\n```text\n.*?^```\n)?", re.MULTILINE | re.DOTALL
)


def run_page(text: str) -> str:
    """Runs its Python blocks and `sbay` commands in order, in the current folder."""
    namespace: dict[str, Any] = {}

    def run(block: re.Match[str]) -> str:
        language, code, shown = block.groups()
        with (
            contextlib.redirect_stdout(io.StringIO()) as out,
            contextlib.redirect_stderr(out),
            warnings.catch_warnings(),
        ):
            warnings.showwarning = lambda message, kind, *_, **__: print(
                f"{kind.__name__}: {message}"
            )
            if language == "python":
                exec(compile(code, "the page", "exec"), namespace)
            for line in code.splitlines() if language == "sh" else []:
                command, *arguments = shlex.split(line, comments=True)
                if command == "sbay" and main(arguments) != 0:
                    raise RuntimeError(out.getvalue())
        return block[0].replace(shown, f"\n```text\n{out.getvalue()}```\n") if shown else block[0]

    return _BLOCK.sub(run, text)


if __name__ == "__main__":
    for page in sorted(DOCS.glob("tutorial-*.md")):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            page.write_text(text := run_page(page.read_text()))
            for name in re.findall(r"\]\(pictures/(.+?)\)", text):
                shutil.copy(name, DOCS / "pictures")

"""For MkDocs: brings the README, and the files that the pages link to, into the site."""

import re
from pathlib import Path

import griffe
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]


def on_files(files: Files, config: MkDocsConfig) -> Files:
    readme = (ROOT / "README.md").read_text().replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=readme))
    for path in (
        ROOT / "LICENSE",
        ROOT / "benchmarks/scenarios.py",
        ROOT / "csrc/sbay.h",
        *(ROOT / "examples").rglob("*.*"),
    ):
        files.append(File.generated(config, str(path.relative_to(ROOT)), abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    return re.sub(r"\]\(\.\./", "](", markdown.replace("../README.md", "index.md"))


class HideTupleFields(griffe.Extension):
    """Their class describes them, and their own docstrings only give their positions."""

    def on_attribute_instance(self, *, attr: griffe.Attribute, **_: object) -> None:
        if attr.docstring and attr.docstring.value.startswith("Alias for field"):
            attr.docstring = None

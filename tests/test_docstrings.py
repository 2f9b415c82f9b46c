"""``help()`` must be enough: it names each parameter and attribute, and its example runs."""

import doctest
import importlib
import inspect
import re

import pytest

MODULES = [
    "",
    ".assessing",
    ".estimators",
    ".nn",
    ".ops",
    ".datasets",
    ".metrics",
    ".export",
    ".io",
    ".plot",
]
PUBLIC = {
    name: thing
    for module in (importlib.import_module(f"torch_sbay{name}") for name in MODULES)
    for name in module.__all__
    if callable(thing := getattr(module, name))
}


def own_methods(cls):
    for name, method in inspect.getmembers(cls, inspect.isfunction):
        ours = method.__module__.startswith("torch_sbay") and not name.startswith("set_")
        if ours and not name.startswith("_") and name not in ("forward", "extra_repr"):
            yield method


def assert_names(function, text):
    for parameter in inspect.signature(function).parameters:
        assert parameter == "self" or re.search(rf"\b{parameter}\b", text), (function, parameter)


@pytest.mark.parametrize("name", PUBLIC)
def test_help_is_enough(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thing = PUBLIC[name]
    text = inspect.getdoc(thing)
    assert "docs/" not in text
    if not (inspect.isclass(thing) and issubclass(thing, Warning)):
        assert_names(thing, text.split("Examples")[0])
    for method in own_methods(thing) if inspect.isclass(thing) else []:
        assert method.__doc__, method
        assert_names(method, method.__doc__)

    names = dict(vars(inspect.getmodule(thing)))
    example = doctest.DocTestParser().get_doctest(text, names, name, None, None)
    result = doctest.DocTestRunner().run(example, clear_globs=False)
    assert result.attempted
    assert not result.failed
    for made in example.globs.values():
        for attribute in getattr(made, "__dict__", {}) if type(made) is thing else []:
            assert attribute[0] == "_" or attribute[-1] != "_" or attribute in text, attribute

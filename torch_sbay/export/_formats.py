"""For each kind of file: writing it, and loading it as its users will."""

import io
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
from torch import Tensor
from torch.nn.utils import parametrize
from torch.utils._pytree import tree_leaves, tree_map_only

from .. import _torchscript
from ._examples import Arguments, has_rows
from ._subject import Subject

Loaded = Callable[..., Any]
_MOST_ROWS = 2**40  # with no bound, torch 2.7 cannot tell that a slice of the rows is whole


def _bake_parametrizations(module: torch.nn.Module) -> None:
    """A script of one only raises. torch's own removal edits a class that the original shares."""
    for part in [part for part in module.modules() if parametrize.is_parametrized(part)]:
        values = {name: getattr(part, name).detach() for name in part.parametrizations}  # type: ignore[union-attr]
        part.__class__ = parametrize.type_before_parametrizations(part)
        del part.parametrizations
        for name, value in values.items():
            part.register_parameter(name, torch.nn.Parameter(value, value.is_floating_point()))


def _write(path: Path, save: Callable[[io.BytesIO], object]) -> None:
    """Through memory, because torch's own writer aborts the process if the disk fills."""
    save(buffer := io.BytesIO())
    path.write_bytes(buffer.getbuffer())


def _through_file(subject: Subject, compiled: Any, path: Path) -> Loaded:
    subject.check_operators(compiled.inlined_graph if hasattr(compiled, "forward") else "")
    _write(path, lambda file: _torchscript.find("save")(compiled, file, subject.notes))
    return _torchscript.find("load")(str(path))


def script(subject: Subject, path: Path) -> Loaded:
    _bake_parametrizations(subject.module)
    with _torchscript.quietly():
        return _through_file(subject, _torchscript.find("script")(subject.module), path)


def trace(subject: Subject, path: Path) -> Loaded:
    example = tree_map_only(Tensor, torch.clone, subject.example())
    for part in subject.module.modules():
        if hasattr(type(part), "_jit_is_scripting"):  # Lightning's: its properties would raise
            vars(part)["_jit_is_scripting"] = True
    with _torchscript.quietly():
        traced = _torchscript.find("trace")(
            subject.module, example, check_trace=False, strict=False
        )
        return _through_file(subject, traced, path)


def _for_any_rows(subject: Subject) -> tuple[Arguments, Any]:
    """An example with no data in it, as an archive keeps that, and its dynamic shapes."""
    example = tree_map_only(Tensor, lambda x: x.new_zeros(x.shape), subject.example())
    rows, shapes = torch.export.Dim("n", max=_MOST_ROWS), torch.export.ShapesCollection()
    for leaf in tree_leaves(example):
        if has_rows(leaf, example):
            shapes[leaf] = {0: rows}
    return example, shapes


def pt2(subject: Subject, path: Path) -> Loaded:
    example, shapes = _for_any_rows(subject)
    program = torch.export.export(subject.module, example, dynamic_shapes=shapes, strict=False)
    subject.check_operators(program.graph)
    _write(path, lambda file: torch.export.save(program, file, extra_files=subject.notes))
    # By name, torch would ask for its own suffix.
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The given buffer is not writable")
        return torch.export.load(file).module()


def onnx(subject: Subject, path: Path) -> Loaded:
    example, shapes = _for_any_rows(subject)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # from inside the exporter
        warnings.filterwarnings("ignore", "# The axis name")  # that two inputs share theirs
        program = torch.onnx.export(
            subject.module,
            example,
            input_names=["x"],
            output_names=["prediction"],
            dynamic_shapes=shapes.dynamic_shapes(subject.module, example),
            dynamo=True,
            verbose=False,
        )
    assert program is not None
    program.model.metadata_props.update(subject.notes)
    program.save(path, external_data=False)
    try:
        from onnxruntime import InferenceSession

        session = InferenceSession(path, providers=["CPUExecutionProvider"])
    except ImportError:
        from onnx.reference import ReferenceEvaluator

        session = ReferenceEvaluator(str(path))
    names = [value.name for value in program.model.graph.inputs]

    def run(*arguments: Any) -> Any:
        arrays = [leaf.numpy() for leaf in tree_leaves(arguments) if isinstance(leaf, Tensor)]
        return session.run(None, dict(zip(names, arrays, strict=True)))

    return run

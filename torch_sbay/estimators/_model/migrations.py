"""From the saved records of any released version to today's. See Note [The saved format]."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._bridge import engine
from ..._bridge.stored import Record, build, to_records, to_tree

VERSION = 4

_LIKELIHOODS_1 = {
    "gaussian": "Gaussian",
    "student_t": "StudentT",
    "poisson": "Poisson",
    "bernoulli": "Bernoulli",
    "categorical": "Categorical",
    "cox": "Cox",
}


def _from_version_1(old: Record) -> Record:
    """It held the members already mixed into one, and their shares only by name."""
    for curve in (old if old._kind == "Schema" else old.solution.design.schema).curves:
        curve.readable = curve.unit = None
    if old._kind == "Schema":
        return old
    solution, design = old.solution, old.solution.design
    design.snv = False
    _from_version_2(design.schema)  # the engine takes only today's records
    _leave_unwarped(design)
    cells = old.method != "map"
    found = engine.call("findings_of", build(design), solution.pip, solution.supports, cells)
    findings = to_records(to_tree(found))
    if solution.effect is not None:
        findings.effect = Record("Effect", **_fields(solution.effect), design=design)
    extras = {"labels" if name == "classes" else name: v for name, v in old.extras.items()}
    member = Record("Member", name="all", share=1.0, design=design, head=solution.ensemble)
    changed = {
        "schema": design.schema,
        "likelihood": Record(_LIKELIHOODS_1[old.likelihood], **_fields(old.output), **extras),
        "members": [member],
        "findings": findings,
        "held_out": Record(
            "HeldOut",
            rows=solution.held_out_rows,
            observed=old.observed,
            outputs=solution.held_out,
            doubt=None,
            errors=np.ones(1),
            units=0,
        ),
        "novelty": None,
        "diagnostics": solution.report,
    }
    return Record("Fitted", **_fields(old) | changed)


def _from_version_2(old: Record) -> Record:
    """It projected a curve on whatever grid that came, and its intervals were symmetric."""
    for curve in (old if old._kind == "Schema" else old.schema).curves:
        curve.resampled = False
    if old._kind == "Fitted":
        old.held_out.widths = None
    return old


def _from_version_3(old: Record) -> Record:
    """Its splines were even in the domain, whatever the grid."""
    if old._kind == "Fitted":
        for part in filter(None, [*old.members, old.findings.effect, old.novelty]):
            _leave_unwarped(part.design)
    return old


def _leave_unwarped(design: Record) -> None:
    for basis in design.bases:
        basis.warp = None


def _fields(record: Record) -> dict[str, Any]:
    return {name: value for name, value in vars(record).items() if name != "_kind"}


_MIGRATIONS: dict[int, Callable[[Record], Record]] = {
    1: _from_version_1,
    2: _from_version_2,
    3: _from_version_3,
}


def restore(record: Record, version: int) -> Any:
    for step in range(version, VERSION):
        record = _MIGRATIONS[step](record)
    return build(record)


def too_new(version: int, source: object) -> ValueError:
    return ValueError(
        f"{source} has format version {version}, newer than version {VERSION}, which this "
        "torch_sbay reads. Upgrade torch_sbay."
    )


def to_pickled(value: Any) -> tuple[int, Any]:
    return VERSION, to_tree(value)


def from_pickled(state: Record | tuple[int, Any]) -> Any:
    if isinstance(state, Record):  # version 1 pickled its classes: see _old_names.py
        return restore(state, 1)
    if state[0] > VERSION:
        raise too_new(state[0], "This pickle")
    return restore(to_records(state[1]), state[0])

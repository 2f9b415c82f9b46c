"""An assessment in words and tables, which the terminal and the page share."""

import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._measures import Interval, confusion
from .._regions.text import Block, Table, aligned, printable
from ._evidence import Evidence
from ._scores import CONSTANT, COVERAGE, LEVEL, THIS
from ._stretches import TOGETHER

_WIDTH = 100
_UNCLEAR = "not clearly different"
_MOST_CLASSES = 20  # in a table
_MAIN = {
    "regression": "RMSE",
    "counts": "deviance",
    "classes": "accuracy",
    "survival": "concordance",
}
_KINDS = {
    "regression": "a regression",
    "counts": "a model of counts",
    "classes": "a classifier",
    "survival": "a model of survival",
}
_MEANINGS = {
    "RMSE": "The interval of the RMSE allows for one more error like the worst, so one large error widens it.",
    "bias": "Bias is the mean of the prediction less the observed value.",
    "slope": "The slope is that of the observed value on the prediction, and should be 1.",
    "SEP": "SEP is the errors' standard deviation, and RPD is y's standard deviation over that.",
    "deviance": "The deviance is Poisson's, for one row.",
    "Brier score": "The Brier score is the squared error of the probabilities, summed over the classes.",
    "overconfidence": "Overconfidence is the predicted class's mean probability less the accuracy.",
    "concordance": "Concordance is the share of comparable pairs in which the earlier event has the higher risk.",
}


def _interval(row: Any, value: str = "value") -> str:
    return str(Interval(getattr(row, value), row.low, row.high))


def _of(target: Any) -> str:
    return f" of {printable(target)}" * bool(target)


def _select(table: pd.DataFrame, **wanted: str) -> list[Any]:
    return [
        row for row in table.itertuples() if all(getattr(row, k) == v for k, v in wanted.items())
    ]


def _verdict(row: Any) -> str:
    lower_is_better = row.measure not in ("accuracy", "concordance")
    if not (row.low > 0 or row.high < 0):
        return _UNCLEAR
    return "better" if (row.high < 0) == lower_is_better else "worse"


def _error_sentences(e: Evidence) -> Iterator[str]:
    main = _MAIN[e.response.task]
    for own in _select(e.scores, model=THIS, measure=main):
        words = [
            f"Its {main}{_of(own.target)} is {own.value:.4g}, with a 95% interval from {own.low:.4g} to {own.high:.4g}."
        ]
        for row in _select(e.differences, target=own.target, measure=main):
            name, verdict = printable(row.model), _verdict(row)
            if verdict == _UNCLEAR:
                words.append(
                    f"These rows cannot tell it from {name}: the difference is {_interval(row)}."
                )
            else:
                low, high = sorted(map(abs, (row.low, row.high)))
                words.append(
                    f"It is {verdict} than {name}, by {Interval(abs(row.value), low, high)}."
                )
            if (row.model, verdict) == (CONSTANT, "worse"):
                words.append("Check its outputs' order, units and sign before you read any test.")
        yield " ".join(words)
    for row in _select(e.scores, model=THIS, measure=COVERAGE):
        if row.high < LEVEL:
            yield f"Its 90% intervals{_of(row.target)} are too narrow: they hold only {row.value:.0%} of these rows."
    for row in _select(e.scores, model=THIS, measure="bias"):
        if row.low > 0 or row.high < 0:
            side = "high" if row.value > 0 else "low"
            yield f"Its predictions{_of(row.target)} are too {side} on average, by {abs(row.value):.3g}."


def _can_tell(e: Evidence) -> bool:
    """Whether any p-value could be small enough. See ``Units.p_value``."""
    return 0.5**e.units * (e.tests["stretch"] != TOGETHER).sum() <= e.alpha


def _stretch_sentences(e: Evidence) -> Iterator[str]:
    singles = e.tests[e.tests["stretch"] != TOGETHER]
    if len(e.tests) == 0:
        return
    if not _can_tell(e):
        yield f"{e.units} independent rows or groups are too few to tell whether a stretch is needed."
        return
    needed, others = (
        ", ".join(singles["stretch"][singles["needed"] == own]) for own in (True, False)
    )
    yield f"The model needs {needed}." if needed else "No stretch is shown to be needed on its own."
    if others:
        yield (
            f"These rows do not show that it needs {others}. Read such a stretch as replaceable, not "
            "irrelevant: it may carry a signal that the rest of the curve carries too."
        )
    if len(singles) > 1:
        together = e.tests["needed"].iloc[-1]
        yield f"Taken all together, the stretches are {'needed' if together else 'not shown to be needed'}."


def summary(e: Evidence) -> list[Block]:
    rows = len(e.response.y)
    grouped = f" in {e.units} independent groups" * (e.units < rows)
    kind = _KINDS[e.response.task] + _of(e.response.name)
    opening = f"{printable(e.model)} was assessed as {kind}, on {rows} test rows{grouped}."
    return [" ".join([opening, *e.notes]), *_error_sentences(e), *_stretch_sentences(e)]


def errors(e: Evidence) -> list[Block]:
    ours = _select(e.scores, model=THIS)
    table = [[f"{row.measure}{_of(row.target)}", _interval(row)] for row in ours]
    meanings = [
        text for name, text in _MEANINGS.items() if any(row.measure == name for row in ours)
    ]
    return [
        Table([["Measure", "Value (95% interval)"], *table]),
        *[" ".join(meanings)] * bool(meanings),
    ]


def comparisons(e: Evidence) -> list[Block]:
    rows = [["Model", "Measure", "Its value", "Difference (95% interval)", "This model is"]]
    for row in _select(e.differences):
        (own,) = _select(e.scores, model=row.model, target=row.target, measure=row.measure)
        measure = f"{row.measure}{_of(row.target)}"
        rows.append(
            [printable(row.model), measure, f"{own.value:.4g}", _interval(row), _verdict(row)]
        )
    return [
        Table(rows),
        "Each difference is this model's figure less the other's, paired row by row. The "
        "constant gives every row the test rows' own mean, or their classes' shares.",
    ]


def classes(e: Evidence) -> list[Block]:
    if e.response.task != "classes":
        return []
    names, counts = (
        [printable(own) for own in e.response.classes],
        confusion(e.response.y, e.predicted),
    )
    shown = names * (len(names) <= _MOST_CLASSES)
    rows = [["Observed", *(f"as {name}" for name in shown), "Recall"]]
    for k, name in enumerate(names):
        rows.append([name, *map(str, counts[k, : len(shown)]), f"{counts[k, k]}/{counts[k].sum()}"])
    blocks: list[Block] = [Table(rows)]
    if e.calibration is not None:
        bins = [
            [f"{r.probability:.3f}", str(r.rows), _interval(r, "right")]
            for r in _select(e.calibration)
        ]
        blocks += [
            "Calibration: the rows by the probability of their predicted class, and how often that was right.",
            Table([["Mean probability", "Rows", "Right (95% interval)"], *bins]),
        ]
    return blocks


def tests(e: Evidence) -> list[Block]:
    if len(e.tests) == 0:
        return []
    name, loss = e.loss
    rows = [["Stretch", "Rise in the loss (95% interval)", "p (Holm)", "Verdict"]]
    for row in _select(e.tests):
        p = "<0.0001" if row.p_value < 1e-4 else f"{np.ceil(row.p_value * 1e4) / 1e4:.4f}"
        rows.append(
            [
                row.stretch,
                _interval(row, "rise"),
                p,
                "needed" if row.needed else "not shown to be needed",
            ]
        )
    learnt = f"these curves and {e.references} more" if e.references else "these curves"
    return [
        f"The stretches are {e.source}. Each in turn was replaced by its regression on the rest of the "
        f"curve, learnt from {learnt} without y. The loss is the mean {name}, and is {loss:.4g} with "
        "nothing replaced.",
        Table(rows),
        f"A stretch is needed if its p-value is at most {e.alpha:g}. The tests are one-sided, and Holm's "
        "adjustment is over the single stretches; the intervals are not adjusted. Up to three "
        "stand-ins are tried for each stretch, and the weakest evidence counts.",
        "The test assumes that these rows neither trained the model nor chose its stretches, that the "
        "rows or groups are independent, and that a linear regression finds what the rest of the curve "
        "says of a stretch. It speaks of this model's predictions, and not of causes.",
    ]


SECTIONS = {
    "Error": errors,
    "Beside other models": comparisons,
    "Classes": classes,
    "Is each stretch needed?": tests,
}


def _lines(block: Block) -> list[str]:
    if isinstance(block, Table):
        return aligned(block.rows)
    return textwrap.wrap(
        block,
        _WIDTH,
        initial_indent="  ",
        subsequent_indent="  ",
        break_long_words=False,
        break_on_hyphens=False,
    )


def opening_lines(e: Evidence) -> list[str]:
    return [line for block in summary(e) for line in _lines(block)]


def as_text(e: Evidence) -> str:
    parts = {"Summary": [*summary(e), *(f"Warning: {text}" for text in e.warnings)]}
    parts |= {title: blocks_of(e) for title, blocks_of in SECTIONS.items()}
    return "\n\n".join(
        "\n".join([title, *(line for block in blocks for line in _lines(block))])
        for title, blocks in parts.items()
        if blocks
    )

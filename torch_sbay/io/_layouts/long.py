"""The layout with one point in each row: an id, a position and a value."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._checks import listed
from ..._headers import DEFAULT_CURVE
from ..._numbers import is_missing
from ..._types import Array
from .._extras import choose_samples
from .._extras.scans import judge_scans
from .._extras.verdicts import AN_INDEX, SECOND_AXIS, Candidates, Judge, Verdict
from .._names import ANY_AXIS, ID_NAME, INDEX_NAME, unit_in
from .._samples import CUT_SHORT, TEXT, Samples, Series
from .._sequences import LEAST_POINTS, counts_up, is_monotone, runs_one_way, steps_by_one
from .rows import header_curves
from .sheet import Claim, Evidence, Sheet
from .summaries import count_samples

_MOST_COLUMNS = 50


class Roles(NamedTuple):
    id: int
    axis: int
    varying: list[int]  # the other columns that vary within a sample
    constant: dict[int, Array]  # the rest, with each sample's value
    rows: list[Array]  # of each sample


def _body(sheet: Sheet) -> Array:
    """The rows of points: all but a row of units, and closing summaries."""
    first = sheet.top + 1 + (not np.isfinite(sheet.numbers[sheet.top + 1]).any())
    return np.arange(
        first,
        first
        + count_samples(sheet.text[first:].tolist(), sheet.numbers[first:], sheet.options.picks),
    )


def _counts_points(values: Array, rows: list[Array]) -> bool:
    """Whether it counts the rows of the table, or of each sample."""
    every = np.sort(np.concatenate(rows))
    return steps_by_one(values[every]) or all(steps_by_one(values[own]) for own in rows)


def _is_second_axis(values: Array, axis: Array, rows: list[Array]) -> bool:
    """Whether it is one monotone function of the axis for all samples, as no measurement is."""
    every = np.concatenate(rows)
    order = every[np.argsort(axis[every], kind="stable")]
    ties = np.diff(axis[order]) == 0
    return len(rows) > 1 and is_monotone(values[order]) and not np.diff(values[order])[ties].any()


def _roles_given(sheet: Sheet, body: Array, id_column: int) -> Roles | None:
    names, text = sheet.text[sheet.top].tolist(), sheet.text[body]
    codes, ids = pd.factorize(text[:, id_column].astype(object))
    if len(codes) < LEAST_POINTS * max(1, len(ids)):
        return None
    rows = np.split(body[np.argsort(codes, kind="stable")], np.bincount(codes).cumsum()[:-1])
    # A sample's target may stand in only some of its rows.
    known = pd.DataFrame(text.astype(object)).mask(is_missing(text)).groupby(codes)
    varies = known.nunique().to_numpy().max(0) > 1
    varying = [
        c
        for c in np.flatnonzero(varies).tolist()
        if names[c] or not counts_up(sheet.numbers[body, c])
    ]
    free = [c for c in varying if not sheet.options.picks.drops(names[c], sheet.column(c))]
    named = [c for c in free if ANY_AXIS.search(names[c])] or [
        c
        for index in free
        if INDEX_NAME.fullmatch(names[index]) and _counts_points(sheet.numbers[:, index], rows)
        for c in free
        if c != index and _is_second_axis(sheet.numbers[:, c], sheet.numbers[:, index], rows)
    ]
    for column in named or free:
        axis = sheet.axis(column)[0]
        fits = np.isfinite(axis[body]).all() and (
            named or all(runs_one_way(axis[own]) for own in rows)
        )
        if fits and (values := [c for c in varying if c != column]):
            firsts = known.first().fillna("").to_numpy().astype(TEXT)
            constant = {c: firsts[:, c] for c in np.flatnonzero(~varies).tolist() if c != id_column}
            return Roles(id_column, column, values, constant, rows)
    return None


def _roles(sheet: Sheet) -> Roles | None:
    """The id is the column that is named so, or else the one that tells the most samples apart."""
    names = sheet.text[sheet.top].tolist()
    if not 3 <= len(names) <= _MOST_COLUMNS or np.isfinite(sheet.numbers[sheet.top]).any():
        return None
    if len(sheet.text) - sheet.top <= LEAST_POINTS:
        return None
    body = _body(sheet)
    wanted = (sheet.options.id_column or "").casefold()
    named = [c for c, name in enumerate(names) if name.casefold() == wanted and name]
    named = named or [c for c, name in enumerate(names) if ID_NAME.fullmatch(name)]
    rest = [c for c, name in enumerate(names) if not ANY_AXIS.search(name)]
    for columns in (named, rest):
        found = [roles for column in columns if (roles := _roles_given(sheet, body, column))]
        if found:
            wordy = np.isnan(sheet.numbers[body[-1]])
            return max(
                found, key=lambda r: (not _repeat(sheet, r), wordy[r.id], len(r.rows), -r.id)
            )
    return None


def _repeat(sheet: Sheet, roles: Roles) -> int:
    """A row that gives a sample's position a second time, or 0."""
    axis = sheet.axis(roles.axis)[0]
    for own in roles.rows:
        if (again := pd.Index(axis[own]).duplicated()).any():
            return int(own[again.argmax()])
    return 0


def _value_columns(sheet: Sheet, roles: Roles, body: Array, notes: list[str]) -> list[int]:
    names, axis = sheet.text[sheet.top].tolist(), sheet.axis(roles.axis)[0]
    numeric = [c for c in roles.varying if np.isfinite(sheet.numbers[body, c]).any()]
    notes += [
        f"left out {names[c]!r}, which varies within a sample"
        for c in roles.varying
        if c not in numeric
    ]
    if not numeric:
        return []

    def judge_pooled(curves: Candidates) -> dict[int, Verdict]:
        verdicts = {}
        for i, place in enumerate(curves.places):
            values = sheet.numbers[:, columns[place]]
            if _counts_points(values, roles.rows):
                verdicts[i] = AN_INDEX
            elif _is_second_axis(values, axis, roles.rows):
                verdicts[i] = SECOND_AXIS
        return verdicts

    columns = {sheet.column(c): c for c in numeric}
    curves = Candidates(
        [names[c] for c in numeric], list(columns), sheet.numbers[body][:, numeric].T
    )
    judges: list[Judge] = [judge_pooled, partial(judge_scans, alike=False)]
    return [numeric[i] for i in choose_samples(curves, judges, sheet.options.picks, notes)]


def _notes_on_sizes(sheet: Sheet, roles: Roles) -> list[str]:
    sizes, notes = [len(rows) for rows in roles.rows], []
    if lone := [sheet.text[rows[0], roles.id] for rows in roles.rows if len(rows) == 1]:
        notes.append(f"the ids {listed(lone)} have one point each; check their spelling")
    # A cut takes one point from each of the last samples, or several from the very last.
    if len(set(sizes)) == 2 and sizes == sorted(sizes, reverse=True):
        notes.append(f"its last sample has fewer points than the first, and so {CUT_SHORT}")
    return notes


def _without_scans(sheet: Sheet, roles: Roles, column: int, notes: list[str]) -> Roles:
    """The ids of a table with one curve and no target may be those of a dark and a white scan."""
    axis, leads = sheet.axis(roles.axis)[0], [rows[0] for rows in roles.rows]
    curves = Candidates.of_own_grids(
        sheet.text[leads, roles.id].tolist(),
        list(map(sheet.line, leads)),
        [(axis[rows], sheet.numbers[rows, column]) for rows in roles.rows],
    )
    kept = choose_samples(curves, [judge_scans], sheet.options.picks, notes)
    return roles._replace(rows=[roles.rows[i] for i in kept])


def _read_long(sheet: Sheet, roles: Roles | None) -> Samples:
    if roles is None:
        raise ValueError(
            "it has no columns of repeated ids, positions and values. Name the ids with id_column "
            "(--id), or check layout (--layout)."
        )
    names, (axis, unit) = sheet.text[sheet.top].tolist(), sheet.axis(roles.axis)
    everything = _body(sheet)
    sheet.check_lengths(everything, sheet.top)
    if row := _repeat(sheet, roles):
        raise ValueError(
            f"{sheet.line(row)} gives {sheet.text[row, roles.id]!r} a second value at "
            f"{sheet.text[row, roles.axis]}. Give each scan its own id, and name that column with id_column (--id)."
        )
    notes = [f"a long table: one curve for each {names[roles.id]!r}, along {names[roles.axis]!r}"]
    numeric, curves = _value_columns(sheet, roles, everything, notes), {}
    if len(numeric) == 1 and not roles.constant:
        roles = _without_scans(sheet, roles, numeric[0], notes)
    for column in numeric:
        values = sheet.values(everything, np.array([column]), sheet.top)[:, 0]
        own = [(axis[rows], values[rows - everything[0]]) for rows in roles.rows]
        name = names[column] if len(numeric) > 1 else DEFAULT_CURVE
        curves[name] = Series.of_own_grids(own, unit or unit_in([names[roles.axis]]))
    leads = np.array([rows[0] for rows in roles.rows])
    notes += _notes_on_sizes(sheet, roles)
    skipped = np.setdiff1d(np.arange(sheet.top + 1, len(sheet.text)), everything)
    notes += [f"{sheet.line(row)} holds units or a summary; left it out" for row in skipped]
    columns = [
        (names[c], text)
        for c, text in {roles.id: sheet.text[leads, roles.id], **roles.constant}.items()
    ]
    return Samples(
        curves, columns, [sheet.line(row) for row in leads], notes, id_column=names[roles.id]
    )


def _is_one_more_curve(sheet: Sheet, roles: Roles) -> bool:
    """Whether the ids are only a column of counts that come and go, along one unbroken axis."""
    body, name = np.sort(np.concatenate(roles.rows)), sheet.text[sheet.top, roles.id]
    if (
        sheet.options.id_column
        or ID_NAME.fullmatch(name)
        or np.isnan(sheet.numbers[body, roles.id]).any()
    ):
        return False
    axis = sheet.axis(roles.axis)[0][body]
    scattered = any(np.ptp(own) >= len(own) for own in roles.rows)
    return scattered and len(set(axis)) == len(axis) and runs_one_way(axis)


def claim_long(sheet: Sheet) -> Claim:
    roles = None if header_curves(sheet) and sheet.options.layout != "long" else _roles(sheet)
    evidence = Evidence.NONE
    if roles is not None and len(roles.rows) > 1 and not _is_one_more_curve(sheet, roles):
        named = ANY_AXIS.search(sheet.text[sheet.top, roles.axis])
        shared = len(set(sheet.text[:, roles.axis].tolist())) < len(sheet.text) / 1.5
        evidence = Evidence.CONCLUSIVE if named else Evidence.SOME if shared else Evidence.NONE
    return Claim(evidence, partial(_read_long, sheet, roles))

"""What ``assess`` returns."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from .._files import StrPath, atomic_path
from .._measures import confusion
from .._regions.text import printable, with_row_names
from ._evidence import Evidence
from ._text import as_text


class Assessment:
    """The result of ``assess``, which alone makes one from its ``evidence`` and ``needed``.

    ``print`` it for the findings in plain words. Every interval is of 95%.

    Attributes
    ----------
    needed_ : list of (start, end)
        The stretches that pass their test, in the form of the model's ``regions_``.
    scores_ : DataFrame
        A row for each model, target and measure, with its ``value``, ``low`` and ``high``.
    differences_ : DataFrame
        Likewise, this model's figure less each other model's and a constant's, in pairs of rows.
    tests_ : DataFrame
        A row for each stretch: the ``rise`` in the loss with its ``low`` and ``high``, the
        Holm-adjusted ``p_value``, the ``raw_p_value``, and whether it is ``needed``. Of several, a
        last row tests all together, as one test that needs no adjustment. The ``start`` and ``end`` of a
        box are its corners.
    confusion_, calibration_ : DataFrames
        For classes: the counts, with the observed class in the rows; and how often the predicted class
        was right, by its probability. Otherwise None, as is the second for a model that gives only labels.
    warnings_ : list of str

    Examples
    --------
    >>> import numpy as np
    >>> from torch_sbay import assess
    >>> X = np.random.default_rng(0).normal(size=(80, 10))
    >>> report = assess(lambda x: 3 * x[:, 0], X, X[:, 0] + X[:, 1] / 3 > 0)
    >>> report.needed_, report.confusion_.shape
    ([(0.0, 1.0)], (2, 2))
    """

    def __init__(self, evidence: Evidence, needed: Any) -> None:
        self._evidence, self.needed_ = evidence, needed
        self.scores_, self.differences_ = evidence.scores.copy(), evidence.differences.copy()
        self.tests_, self.warnings_ = evidence.tests.copy(), list(evidence.warnings)
        self.calibration_ = None if evidence.calibration is None else evidence.calibration.copy()
        self.confusion_: pd.DataFrame | None = None
        if (response := evidence.response).task == "classes":
            counts = confusion(response.y, evidence.predicted)
            table = pd.DataFrame(counts, response.classes, response.classes)
            self.confusion_ = table.rename_axis(index="observed", columns="predicted")

    def __repr__(self) -> str:
        return as_text(self._evidence)

    def _add_context(self, note: str, command: str, training_ids: Sequence[str] = ()) -> None:
        """What only the command line knows: where the rows came from, and the training rows' names."""
        self._evidence.notes.append(printable(note))
        self._evidence.settings.insert(0, ("command", printable(command)))
        self._evidence.description = with_row_names(self._evidence.description, training_ids)

    def save(self, path: StrPath) -> None:
        """Writes the whole report, with pictures, as one HTML file with nothing to fetch.

        A failure leaves any old file at ``path`` as it was.
        """
        from ._page import check_page_path, page_of  # its pictures take a second or two

        check_page_path(path)
        page = page_of(self._evidence)
        with atomic_path(path) as temporary:
            temporary.write_text(page, "utf-8", "backslashreplace")

"""The parts of the estimators' docstrings that they share."""

import inspect
from string import Template
from typing import TypeVar

Documented = TypeVar("Documented")

_PARTS = {
    "grid": """\
grid : array [T] or [n, T], dict of them, or None
    The points at which the curves were measured, ascending or descending. A dict gives each named
    curve its own. None reads them from a table's headers, and gives a bare array 0, 1, 2, ...
curves : dict or None
    Each curve's name, and its columns in X by header or position, where the headers do not say.""",
    "parameters": """\
covariates : list of str or int, or None
    The columns of X that are scalars. Text and categorical columns are categories.
n_basis : int, list of int, or None
    The number of even splines for each curve, on which the regions then lie, or candidates for it.
    None lets the data choose between 60 splines and windows of any width.
degree : int or None
    Of the splines. None means 3, or 4 for the paper's method.
threshold : float
    The inclusion probability that ``regions_`` must pass.
cv : int, splitter, list of (training rows, held-out rows), or None
    The folds that weigh the models and give the reported error. None means 5. A number deals
    blocks of neighbouring rows to the folds at random, and uses only enough to hold out 2,000 rows,
    and 200 of any groups.
n_indices : int, list of int, or None
    How many linear indices feed the network, or candidates. 0 allows only linear models, and 1
    guarantees a coefficient function. None chooses.
n_chains, n_rounds : int
    The effort. The number of resamples grows with the first, and is 15 by default. The length of
    each resample's chain grows with the second.
scatter : "auto", "snv" or "none"
    Whether each curve is normalised by its own mean and deviation. "auto" lets the data choose.
derivative : "auto", 0, 1, 2, or a list of them
    The smoothed derivative that the members see, or candidates. With "auto", the kernels
    choose, and regions come from the curve itself.
max_share : float or None
    Caps ``support_`` at this share of the domain. It keeps the surest stretches, cuts ``regions_``
    to them, and changes no probability. None leaves the share to the held-out rows, and 1 reads all.
support : list of (start, end), dict of them, or None
    Reads just these stretches, in the form of ``support_``. Pass an earlier fit's to update a model
    without moving its wavelengths. A curve that a dict leaves out is not read.
keep_outliers : bool
    With True no training row is left out, however unlike the rest its curve is.
keep_curves : bool
    With False the model holds no training curve, so that it can be shared. Its kernels are then
    linear, which may cost accuracy. It still holds the held-out responses.
unit : str, dict of them, or None
    Of the grid, for the summary and the picture. None takes it from the headers, as in "850nm".
random_state : int, generator or None
    It moves the folds and the chains. A seed gives the same result on any number of threads.
n_jobs : int or None
    Threads, or the workers of an active joblib backend. None uses as many as torch does.
verbose : bool or None
    Whether to show a progress bar. None shows it on a terminal.""",
    "attributes": """\
bands_ : list of Band
    A few narrow bands, best first, each with the held-out score of the bands so far. Where there are
    regions, each lies inside one. It is empty if they score at chance, and for the paper's method.
regions_ : list of (start, end)
    Ascending, in the grid's units. With several curves, this and the next three are dicts.
support_ : list of (start, end)
    All that the model reads. It holds the bands and the regions. No other point can move a
    prediction, an interval or an outlier score, and X may lack them.
pip_ : array [n_basis_]
    Each spline's posterior inclusion probability.
n_basis_ : int
stability_ : float
    From 0 to 1: the overlap (intersection over union) to expect of two fits' regions, if each loses a
    random tenth of the rows. It is NaN for the paper's method, and for a model of release 0.3 or before.
covariate_pip_ : dict
    Each covariate's inclusion probability.
outliers_ : array
    The training rows whose curves are unlike the rest. Those that harm the fit are left out of it.
diagnostics_ : dict
    The leading structure and treatment, each model's weight in the inclusion and share of the
    prediction, the held-out error as more is read ("path"), how often the resamples found each
    region ("found"), and any warnings.
n_features_in_ : int
    The number of columns of X.
feature_names_in_ : array of str
    Their headers, if X was a table.""",
    "X": """\
X : curves
    In any form that ``fit`` takes. Columns are matched by name.
grid : array [T] or [n, T], dict of them, or None
    Where X was measured, if not on the fitted grid. Points outside the fitted domain are ignored.""",
    "curve": """\
curve : str or None
    Which curve, if there are several.""",
    "data": """\
>>> from torch_sbay import datasets
>>> data = datasets.make_simulation(200, link="linear", n_points=40, random_state=0)""",
}


def documented(thing: Documented) -> Documented:
    """Replaces each ``$name`` in its docstring."""
    if thing.__doc__:  # python -OO drops it
        thing.__doc__ = Template(inspect.cleandoc(thing.__doc__)).substitute(_PARTS)
    return thing

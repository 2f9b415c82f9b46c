"""Lets released pickles, which name classes by module, find them.

From format version 2, pickles of estimators hold plain trees. See Note [The saved format].
"""

import sys
from types import ModuleType
from typing import Any

import torch

from .._bridge.stored import Record
from .._regions.records import CredibleSet, Region
from .._regions.text import Summary
from ._data.likelihoods import Bernoulli, Categorical, Gaussian, Likelihood, OutputModule, Poisson
from ._model.features import Features
from ._model.members import BranchModule
from ._model.module import CurveInput, FittedModule
from ._model.networks import EnsembleModule, _Layer

_LINKS: dict[str, type[Likelihood]] = {
    "identity": Gaussian,
    "exp": Poisson,
    "binary": Bernoulli,
    "softmax": Categorical,
}


class _OldFittedModule(torch.nn.Module):
    """Becomes a FittedModule with one branch as it is unpickled."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        parts = state["_modules"]
        branch = BranchModule.__new__(BranchModule)
        torch.nn.Module.__init__(branch)
        branch.projections = torch.nn.ModuleList(c._modules.pop("project") for c in parts["curves"])
        branch.features = parts.pop("features")
        branch.heads = torch.nn.ModuleList([parts.pop("ensemble")])
        parts["branches"] = torch.nn.ModuleList([branch]).train(state["training"])
        parts["output"].link = _LINKS[parts["output"].link].link()
        super().__setstate__(state)
        self.register_buffer("spread", torch.zeros(0, dtype=torch.int64), persistent=False)
        self.n_read = self.n_columns
        self.__class__ = FittedModule  # type: ignore[assignment]


# For each module that is gone, the class that now stands for each name. None means a Record.
_OLD_NAMES: dict[str, dict[str, type | None]] = {
    "_design": {"Basis": None, "Design": None},
    "_fitted": {"Fitted": None, "FittedModule": _OldFittedModule, "_CurveInput": CurveInput},
    "_model.regions": {"CredibleSet": CredibleSet, "Region": Region},
    "_modules": {
        "Ensemble": None,
        "Networks": None,
        "Output": None,
        "EnsembleModule": EnsembleModule,
        "Features": Features,
        "OutputModule": OutputModule,
        "_Layer": _Layer,
    },
    "_problem": {"Effect": None, "Solution": None},
    "_regions": {"Region": Region},
    "_schema": {"CovariateSpec": None, "CurveSpec": None, "Schema": None},
    "_summary": {"Summary": Summary},
}


def install() -> None:
    for name, classes in _OLD_NAMES.items():
        module = sys.modules[f"{__package__}.{name}"] = ModuleType(f"{__package__}.{name}")
        for kind, cls in classes.items():
            setattr(module, kind, cls or type(kind, (Record,), {"_kind": kind}))

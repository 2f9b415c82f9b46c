"""One small model of each kind, on simulated data.

`python tests/models.py FOLDER` writes the fixtures of a new format version. Those of a released
version are never rewritten: later releases must open them as they are.
"""

import io
import pickle
import sys
import zipfile
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import torch
from helpers import QUICK, QUICK_MAP, survival, walks
from sklearn.pipeline import make_pipeline

from torch_sbay import SBayClassifier, SBayCox, SBayRegressor, SplineFeatures, export, load
from torch_sbay import nn as snn

KINDS = ["posterior", "map", "targets", "counts", "binary", "classes", "cox", "blocks"]
MODULE_KINDS = ["posterior", "counts", "binary", "classes", "blocks"]  # one for each link


def inputs(kind, n=80, seed=0):
    X, index, rng = walks(n, 12, seed)
    X[1, 3] = X[2, :2] = X[2, -1] = np.nan
    if kind == "blocks":
        columns = {"site": rng.choice(["a", "b"], n), "age": index + rng.normal(size=n)}
        columns |= {f"nir:{4000 - 10 * i}": X[:, i] for i in range(12)}
        X = pd.DataFrame(columns | {f"v1:{i}": rng.normal(size=n) for i in range(5)})
    return X, index, rng


def fitted(kind):
    X, index, rng = inputs(kind)
    y = np.tanh(2 * index) + 0.1 * rng.normal(size=80)
    model, y = {
        "posterior": (SBayRegressor(np.linspace(1050, 850, 12), **QUICK), y),
        "map": (SBayRegressor(**QUICK_MAP), y),
        "targets": (SBayRegressor(loss="student_t", **QUICK), np.column_stack([y, index])),
        "counts": (SBayRegressor(loss="poisson", **QUICK), rng.poisson(np.exp(index))),
        "binary": (SBayClassifier(class_weight={True: 2}, **QUICK), y > 0),
        "classes": (
            SBayClassifier(**QUICK),
            pd.Series(np.array(["=lo", "$m$", "hi"])[np.digitize(y, [-0.5, 0.5])]),
        ),
        "cox": (SBayCox(**QUICK), survival(index, rng)),
        "blocks": (SBayRegressor(covariates=["site", "age"], **QUICK), y),
    }[kind]
    return model.fit(X, y)


def module_output(model, X):
    return getattr(model, "predict_proba", model.predict)(X)


def answers(model, X):
    """Every kind of number that a fitted model gives."""
    curve = "nir" if isinstance(model.regions_, dict) else None
    regions = [[*r[:3], *r.start_range, *r.end_range] for r in model.regions(curve=curve)]
    parts = [module_output(model, X), regions, list(model.covariate_pip_.values())]
    parts += [
        getattr(model, name)(X)
        for name in ("predict_interval", "predict_survival_function")
        if hasattr(model, name)
    ]
    if model._fitted.findings.effect is not None:
        parts += [model.link_function(), model.coefficient_function([5, 950, 3950], curve=curve)]
    return np.concatenate([np.ravel(part) for part in parts])


def small_network():
    return snn.SBayFDNN(np.linspace(850, 1050, 12), 6, hidden=(4, 3))


def pipeline():
    X, index, _ = inputs("posterior")
    return make_pipeline(SplineFeatures(n_basis=8), SBayRegressor(**QUICK)).fit(X, index)


def drop_debug_members(path):
    """They hold the absolute paths of the source files."""
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as old, zipfile.ZipFile(path, "w") as new:
        for member in old.infolist():
            if not member.filename.endswith(".debug_pkl"):
                new.writestr(member, old.read(member))


def write_files(folder):
    expected = {}
    for kind in KINDS:
        model = fitted(kind)
        model.save(folder / f"{kind}.sbay")
        expected[kind] = answers(model, inputs(kind, 5, 1)[0])
    model = fitted("posterior")
    for name, portable in [("plugin", False), ("portable", True)]:
        export.to_torchscript(model, folder / f"{name}.pt", portable=portable)
        drop_debug_members(folder / f"{name}.pt")
    x = torch.tensor(inputs("posterior", 5, 1)[0])
    network = small_network().standardize(x.float())
    torch.save(network.state_dict(), folder / "network_state.pt")
    torch.save(model.to_module().state_dict(), folder / "module_state.pt")
    np.savez(folder / "expected.npz", network=network(x.float()).detach(), **expected)


def write_pickles(folder):
    """Of the models that `write_files` left there, so that they share its answers."""
    folder = folder / "pickles"
    folder.mkdir()
    for kind in KINDS:
        model = load(folder.parent / f"{kind}.sbay")
        (folder / f"{kind}.pkl").write_bytes(pickle.dumps(model))
        if kind in MODULE_KINDS:
            torch.save(model.to_module(), folder / f"{kind}_module.pt")
    model, X = load(folder.parent / "posterior.sbay"), inputs("posterior", 5, 1)[0]
    torch.save(export.portable_module(model), folder / "portable_module.pt")
    network = small_network()
    network.load_state_dict(torch.load(folder.parent / "network_state.pt"))
    torch.save(network, folder / "network.pt")
    (folder / "results.pkl").write_bytes(pickle.dumps([model.regions(), model.summary()]))
    steps = pipeline()
    joblib.dump(steps, folder / "pipeline.joblib")
    (folder / "features.pkl").write_bytes(pickle.dumps(steps[0]))
    np.savez(folder / "expected.npz", pipeline=steps.predict(X), features=steps[0].transform(X))


def gates(grid):
    """One on a curve, and one on an image."""
    return torch.nn.ModuleList([snn.RegionGate(grid, 6), snn.RegionGate((grid[:5], grid), (3, 6))])


def gate_answers(both, x):
    return np.concatenate([part.ravel() for gate in both for part in (gate(x), gate.support())])


def write_uneven(folder):
    """Models whose splines follow the points of their grid, as they have since version 4."""
    folder = folder / "uneven"
    folder.mkdir()
    (X, index, _), new = inputs("posterior"), inputs("posterior", 5, 1)[0]
    grid = np.logspace(0, 3, 12)
    model = SBayRegressor(grid, **QUICK).fit(X, np.tanh(2 * index))
    model.save(folder / "model.sbay")
    (folder / "model.pkl").write_bytes(pickle.dumps(model))
    export.to_torchscript(model, folder / "plugin.pt")
    drop_debug_members(folder / "plugin.pt")
    both = gates(grid)
    for gate in both:
        gate.gates[..., :3] = 0
    torch.save(both, folder / "gates.pt")
    torch.save(both.state_dict(), folder / "gates_state.pt")
    np.savez(
        folder / "expected.npz",
        model=answers(model, new),
        gates=gate_answers(both, torch.tensor(new).nan_to_num()),
    )


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir()
    write_files(Path(sys.argv[1]))
    write_pickles(Path(sys.argv[1]))
    write_uneven(Path(sys.argv[1]))

import io
import json
import pickle
import zipfile

import jit
import joblib
import numpy as np
import pytest
import torch
from helpers import ROOT, python
from models import (
    KINDS,
    MODULE_KINDS,
    answers,
    fitted,
    gate_answers,
    gates,
    inputs,
    module_output,
    small_network,
)
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import KFold

from torch_sbay import export, load
from torch_sbay.estimators._model.migrations import VERSION

VERSIONS = sorted((ROOT / "tests" / "fixtures").glob("v*"))
SAMPLE = VERSIONS[-1] / "posterior.sbay"


@pytest.mark.parametrize("kind", KINDS)
def test_round_trip(tmp_path, kind):
    model, X = fitted(kind), inputs(kind, 5, 1)[0]
    model.set_params(cv=KFold(2)).save(tmp_path / "m.sbay")
    loaded = load(tmp_path / "m.sbay")
    assert_allclose(answers(loaded, X), answers(model, X), atol=1e-12)
    assert loaded.summary() == model.summary()
    assert repr(loaded) == repr(model.set_params(cv=None))
    assert loaded.predict(X).dtype == model.predict(X).dtype


def test_the_current_format_has_fixtures():
    assert f"v{VERSION}" in [folder.name for folder in VERSIONS]


@pytest.mark.parametrize("folder", VERSIONS, ids=lambda folder: folder.name)
@pytest.mark.parametrize("kind", KINDS)
def test_released_models_open_whole(tmp_path, folder, kind):
    model = load(folder / f"{kind}.sbay")
    assert_allclose(
        answers(model, inputs(kind, 5, 1)[0]), np.load(folder / "expected.npz")[kind], atol=1e-9
    )
    assert "Regions" in model.summary()
    assert "inclusion probability" in [
        panel.get_ylabel() for panel in model.plot(tmp_path / "m.png").axes
    ]


@pytest.mark.parametrize("folder", VERSIONS, ids=lambda folder: folder.name)
def test_released_torchscript_and_state_dicts_open(folder):
    expected, x = np.load(folder / "expected.npz"), torch.tensor(inputs("posterior", 5, 1)[0])
    network, module = small_network(), load(folder / "posterior.sbay").to_module()
    network.load_state_dict(torch.load(folder / "network_state.pt"))
    module.load_state_dict(torch.load(folder / "module_state.pt"))
    assert_allclose(network(x.float()).detach(), expected["network"], atol=1e-5)
    for model in (
        module,
        export.load_torchscript(folder / "plugin.pt"),
        export.load_torchscript(folder / "portable.pt"),
    ):
        assert_allclose(model(x), expected["posterior"][:5], atol=1e-9)


@pytest.mark.parametrize("folder", VERSIONS, ids=lambda folder: folder.name)
@pytest.mark.parametrize("kind", KINDS)
def test_released_pickles_open_whole(tmp_path, folder, kind):
    model = pickle.loads((folder / "pickles" / f"{kind}.pkl").read_bytes())
    X, expected = inputs(kind, 5, 1)[0], np.load(folder / "expected.npz")[kind]
    model.save(tmp_path / "m.sbay")
    for copy in (model, load(tmp_path / "m.sbay"), pickle.loads(pickle.dumps(model))):
        assert_allclose(answers(copy, X), expected, atol=1e-9)
        assert copy.summary() == load(folder / f"{kind}.sbay").summary()
    if kind in MODULE_KINDS:
        module = torch.load(folder / "pickles" / f"{kind}_module.pt", weights_only=False)
        for form in (module, jit.script(module)):
            assert_allclose(form(model.to_tensor(X)), module_output(model, X), atol=1e-9)
            assert_array_equal(form.regions, model.to_module().regions)


@pytest.mark.parametrize("folder", VERSIONS, ids=lambda folder: folder.name)
def test_released_pipelines_and_results_open(folder):
    pickles, X = folder / "pickles", inputs("posterior", 5, 1)[0]
    expected, model = np.load(pickles / "expected.npz"), load(folder / "posterior.sbay")
    assert_allclose(joblib.load(pickles / "pipeline.joblib").predict(X), expected["pipeline"])
    assert_allclose(joblib.load(pickles / "features.pkl").transform(X), expected["features"])
    regions, summary = joblib.load(pickles / "results.pkl")
    assert regions[0].probability == model.regions()[0].probability
    assert "Fit\n" in repr(summary)
    portable, network = (
        torch.load(pickles / name, weights_only=False)
        for name in ("portable_module.pt", "network.pt")
    )
    assert_allclose(portable(torch.tensor(X)), model.predict(X), atol=1e-9)
    assert_allclose(
        network(torch.tensor(X).float()).detach(),
        np.load(folder / "expected.npz")["network"],
        atol=1e-5,
    )


@pytest.mark.parametrize("folder", VERSIONS[3:], ids=lambda folder: folder.name)
def test_released_models_on_uneven_grids_open(folder):
    folder, X = folder / "uneven", inputs("posterior", 5, 1)[0]
    expected, x = np.load(folder / "expected.npz"), torch.tensor(X)
    for model in (load(folder / "model.sbay"), pickle.loads((folder / "model.pkl").read_bytes())):
        assert model._fitted.members[0].design.bases[0].warp is not None
        assert_allclose(answers(model, X), expected["model"], atol=1e-9)
    assert_allclose(
        export.load_torchscript(folder / "plugin.pt")(x), expected["model"][:5], atol=1e-9
    )
    restored = gates(np.arange(12))
    restored.load_state_dict(torch.load(folder / "gates_state.pt"))
    for both in (restored, torch.load(folder / "gates.pt", weights_only=False)):
        assert_allclose(gate_answers(both, x.nan_to_num()), expected["gates"], atol=1e-9)


def test_a_released_pickle_opens_before_any_import():
    script = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb'))[0][0].end)"
    end = float(python("-c", script, VERSIONS[0] / "pickles" / "results.pkl"))
    assert end == load(VERSIONS[0] / "posterior.sbay").regions_[0][1]


def test_no_fixture_names_a_source_file():
    for path in (ROOT / "tests" / "fixtures").rglob("*.pt"):
        assert not [name for name in zipfile.ZipFile(path).namelist() if "debug_pkl" in name]


def rewritten(path, changes):
    with zipfile.ZipFile(SAMPLE) as source, zipfile.ZipFile(path, "w") as target:
        for name in source.namelist():
            target.writestr(name, changes.get(name, lambda data: data)(source.read(name)))
    return path


@pytest.mark.parametrize("folder", VERSIONS, ids=lambda folder: folder.name)
def test_a_file_with_no_parameters_gets_those_that_the_model_knows(tmp_path, folder):
    with (
        zipfile.ZipFile(folder / "counts.sbay") as old,
        zipfile.ZipFile(tmp_path / "m", "w") as new,
    ):
        for name in old.namelist():
            content = old.read(name)
            if name == "model.json":
                text = json.dumps(json.loads(content) | {"parameters": {"dict": []}})
                content = text.replace('"threshold": 0.5', '"threshold": 0.8')
            new.writestr(name, content)
    parameters = load(tmp_path / "m").get_params()
    assert (parameters["loss"], parameters["threshold"]) == ("poisson", 0.8)


def test_a_newer_file(tmp_path):
    newer = rewritten(
        tmp_path / "m", {"model.json": lambda data: json.dumps(json.loads(data) | {"version": 99})}
    )
    with pytest.raises(ValueError, match=r"version 99.*Upgrade"):
        load(newer)


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"a,b\n1,2\n",
        SAMPLE.read_bytes()[:-30],
        SAMPLE.read_bytes()[:900] + b"x" * 9 + SAMPLE.read_bytes()[909:],
        (VERSIONS[0] / "plugin.pt").read_bytes(),
    ],
    ids=["empty", "text", "truncated", "damaged", "torchscript"],
)
def test_a_broken_or_foreign_file(tmp_path, content):
    (tmp_path / "m").write_bytes(content)
    with pytest.raises(ValueError, match="not a torch_sbay model, or is truncated"):
        load(tmp_path / "m")


def test_an_array_with_a_damaged_header(tmp_path):
    source = ROOT / "tests/fixtures/v1/posterior.sbay"
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(tmp_path / "m.sbay", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"), }", b"(, }"))
    with pytest.raises(ValueError, match="damaged"):
        load(tmp_path / "m.sbay")


def test_a_pickle_inside_is_not_run(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    payload = io.BytesIO()
    np.save(payload, np.array([Trap()]), allow_pickle=True)
    with pytest.raises(ValueError, match="not a torch_sbay model"):
        load(rewritten(tmp_path / "m", {"1.npy": lambda _: payload.getvalue()}))
    assert not (tmp_path / "ran").exists()


def test_a_failed_save_leaves_the_old_file(tmp_path):
    model, path = load(SAMPLE), tmp_path / "m.sbay"
    model.save(path)
    before = path.read_bytes()
    with pytest.raises(TypeError, match="cannot be saved"):
        model.set_params(covariates=object()).save(path)
    assert_array_equal([*tmp_path.iterdir()], [path])
    assert path.read_bytes() == before

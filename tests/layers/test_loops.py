"""GateSampler and SparsePrior in a user's loop: they report, resume, and work with wrappers."""

import copy
import io
import warnings
from functools import cache

import jit
import lightning
import pytest
import torch
from gating import REGION, X, Y, rmse
from helpers import ROOT, python
from loops import KINDS, STEPS, Loop, model_of, rows_at, sampler_of, squares, term
from torch import nn
from torch.nn import functional
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn
from torch.testing import assert_close

from torch_sbay import assess
from torch_sbay import nn as snn
from torch_sbay.assessing._subjects import subject_of
from torch_sbay.metrics import region_f1
from torch_sbay.nn import _sampling

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
both = pytest.mark.parametrize("kind", KINDS)
FAR = 100.0 * (torch.arange(30) < 6)  # well outside the region


@cache
def finished(kind):
    return Loop(kind).run()


def reloaded(value):
    file = io.BytesIO()
    torch.save(value, file)
    return torch.load(io.BytesIO(file.getvalue()), weights_only=True)


def read_out(model):
    """What a saved layer can say alone."""
    return model[0].regions() if isinstance(model[0], snn.RegionGate) else model[2].pip()


@both
def test_the_summary_gives_the_regions_and_the_held_out_scores(kind):
    loop = finished(kind)
    assert region_f1(REGION, loop.regions()) > 0.7
    text = loop.sampler.summary()
    scores = {line.split()[0]: line.split()[-1] for line in text.splitlines() if line}
    assert float(scores["This"]) == pytest.approx(
        rmse(copy.deepcopy(loop.model).eval(), X[750:], Y[750:]), 1e-3
    )
    assert float(scores["Constant"]) == pytest.approx(Y[750:].numpy().std(), 1e-3)
    assert "{:.2f} to {:.2f}".format(*loop.regions()[0]) in text
    assert loop.model.training
    assert not nn.modules.module._has_any_global_hook()


@both
def test_the_result_goes_to_assess(kind):
    loop = finished(kind)
    with warnings.catch_warnings(action="ignore"):
        report = assess(loop.sampler, X[750:], Y[750:])
    assert report.needed_ == list(map(tuple, loop.regions()))


@pytest.mark.parametrize("log_rates", [False, True])
def test_assess_is_told_when_the_outputs_are_not_in_the_units_of_y(log_rates):
    counts = torch.poisson((2 + X[:, 15].clamp(-1, 1)).exp())
    model = nn.Sequential(snn.RegionGate(range(30)), nn.Linear(30, 1), nn.Flatten(0))
    nn.init.zeros_(model[1].weight)
    nn.init.constant_(model[1].bias, 2 if log_rates else 8)
    sampler = snn.GateSampler(model, X, counts, 10, nn.PoissonNLLLoss(log_input=log_rates))
    with warnings.catch_warnings(action="ignore"):
        doubts = subject_of(sampler, X, None, None).doubts()
    assert any("not in y's units" in doubt for doubt in doubts) == log_rates


def test_a_gate_before_a_projection_keeps_its_regions_in_assess():
    model = nn.Sequential(
        snn.RegionGate(range(30)), snn.BSplineProjection(range(30), 8), nn.Linear(8, 1)
    )
    sampler = snn.GateSampler(model, X, Y, 10)
    model[0].probability[:20] = 0
    with warnings.catch_warnings(action="ignore"):
        assert "Regions (inclusion" in str(subject_of(sampler, X, None, None).region_blocks())


@both
def test_noise_warns_and_gives_no_region(kind):
    with pytest.warns(UserWarning, match="does not beat a constant"):
        loop = Loop(kind, y=torch.randn(1000), steps=100).run(range(100))
    with pytest.warns(UserWarning, match="does not beat a constant"):
        assert "Regions: none" in loop.sampler.summary()


@both
def test_a_run_that_is_saved_again_and_again_ends_the_same(kind):
    loop = Loop(kind)
    for start, end in [(0, 1), (1, 30), (30, 150), (150, 280), (280, STEPS)]:
        states = reloaded([part.state_dict() for part in loop.run(range(start, end)).parts()])
        loop = Loop(kind)
        for part, state in zip(loop.parts(), states, strict=True):
            part.load_state_dict(state)
    assert_close(loop.model.state_dict(), finished(kind).model.state_dict(), rtol=0, atol=0)
    assert loop.sampler.summary() == finished(kind).sampler.summary()
    with pytest.raises(ValueError, match="total_steps=300"):
        Loop(kind, steps=7).sampler.load_state_dict(states[2])


class Lit(lightning.LightningModule):
    def __init__(self, kind):
        super().__init__()
        self.model = model_of(kind)
        self.sampler = sampler_of(kind, self.model)

    def training_step(self, _):
        rows = rows_at(self.global_step)
        return term(self.sampler) + squares(self.model(X[rows]), Y[rows])

    def on_save_checkpoint(self, checkpoint):
        checkpoint["sampler"] = self.sampler.state_dict()

    def on_load_checkpoint(self, checkpoint):
        self.sampler.load_state_dict(checkpoint["sampler"])

    def configure_optimizers(self):
        return torch.optim.Adam(self.parameters(), 0.01)


@both
@pytest.mark.filterwarnings("ignore")
def test_a_lightning_checkpoint_resumes(kind, tmp_path):
    def fit(steps, start=None):
        module, trainer = (
            Lit(kind),
            lightning.Trainer(max_steps=steps, accelerator="cpu", barebones=True),
        )
        trainer.fit(module, range(50), ckpt_path=start)
        trainer.save_checkpoint(tmp_path / f"{steps}.ckpt")
        return module.state_dict()

    whole = fit(STEPS)
    fit(100)
    assert_close(fit(STEPS, tmp_path / "100.ckpt"), whole, rtol=0, atol=0)


@both
def test_a_saved_layer_knows_whether_its_run_finished(kind):
    early, fresh = Loop(kind).run(range(20)), model_of(kind)
    fresh.load_state_dict(early.model.state_dict())
    for model in (fresh, copy.deepcopy(early.model)):
        with pytest.warns(UserWarning, match="has not reached its total_steps"):
            read_out(model)
    with pytest.warns(UserWarning, match="has not reached its total_steps"):
        early.regions()
    early.model.load_state_dict(finished(kind).model.state_dict())
    assert_close(read_out(early.model), read_out(finished(kind).model))
    assert_close(early.model(X), jit.script(finished(kind).model)(X))


@both
def test_weight_averaging(kind):
    loop = Loop(kind)
    averages = [
        AveragedModel(loop.model, multi_avg_fn=get_ema_multi_avg_fn(0.9), use_buffers=own)
        for own in (False, True)
    ]
    loop.run(after=lambda: [own.update_parameters(loop.model) for own in averages])
    for average in averages:
        assert rmse(average) < 0.3
        assert torch.equal(average(X + FAR), average(X))
        assert_close(read_out(average.module).round(), read_out(loop.model).round())


def test_an_average_that_remembers_early_weights_reports_no_input_that_it_ignores():
    loop = Loop("sparse")
    average = AveragedModel(loop.model, multi_avg_fn=get_ema_multi_avg_fn(0.995))
    loop.run(after=lambda: average.update_parameters(loop.model))
    layer = average.module[2]
    assert layer.excluded.any()
    assert torch.equal(layer.pip() > 0.5, layer.excluded == 0)


def test_two_processes_end_with_one_selection(tmp_path):
    script = """
import os, torch, torch.distributed as dist
from torch.distributed.fsdp import fully_shard
from loops import *
from gating import REGION
from torch_sbay.metrics import region_f1

def worker(rank):
    dist.init_process_group("gloo", f"file://{os.getcwd()}/meet", rank=rank, world_size=2)
    for kind, sharded in [("gate", False), ("sparse", False), ("sparse", True)]:
        model = model_of(kind)
        if sharded:
            fully_shard(model[2]), fully_shard(model)
        torch.manual_seed(rank)
        count = 1000 - 40 * rank * (not sharded)  # so that they hold out other rows
        loop = Loop(kind, model, X[:count], Y[:count])
        if not sharded:  # without the buffers, so that only the samplers can make them agree
            loop.call = torch.nn.parallel.DistributedDataParallel(model, broadcast_buffers=False)
        loop.run(range(rank, 2 * STEPS, 2))
        both = [None, None]
        dist.all_gather_object(both, (dict(model.named_buffers()), loop.regions()))
        torch.testing.assert_close(*both, rtol=0, atol=0)
        print(kind, region_f1(REGION, both[0][1]) > 0.7, flush=True)
    if rank == 0:  # a model of its own waits for no other process
        Loop("gate", steps=20).run(range(5))
    dist.barrier()
    dist.destroy_process_group()

torch.multiprocessing.start_processes(worker, nprocs=2, start_method="fork")
"""
    output = python(
        "-c", script, cwd=tmp_path, GLOO_SOCKET_IFNAME="lo", PYTHONPATH=str(ROOT / "tests")
    )
    assert output.count("True") == 6


@both
@pytest.mark.parametrize(
    ("y", "loss"),
    [
        (1.0 * (Y > 0), lambda f, y: functional.binary_cross_entropy_with_logits(f[:, 0], y)),
        (1.0 * (Y > 0), squares),
    ],
    ids=["logits", "numbers"],
)
def test_floats_of_0_and_1_are_read_as_the_loop_reads_them(kind, y, loss):
    warnings.filterwarnings("ignore", "The chains disagree")
    loop = Loop(kind, y=y, loss=loss).run()
    assert region_f1(REGION, loop.regions()) > 0.7
    assert ("Accuracy" in loop.sampler.summary()) == (loss is not squares)


@both
def test_a_compiled_model_is_watched_too(kind):
    loop = Loop(kind)
    loop.call = torch.compile(loop.model, backend="eager", fullgraph=True)
    assert loop.run().regions() == finished(kind).regions()


@pytest.mark.parametrize("augmented", [False, True])
def test_the_pilot_sees_no_row_that_judges_the_gate(monkeypatch, augmented):
    seen, pilot = [], _sampling.pilot
    monkeypatch.setattr(_sampling, "pilot", lambda *own: seen.extend(own[1]) or pilot(*own))
    # The loop's loss has another scale than the sampler assumes.
    loop = Loop("gate", loss=lambda f, y: 7 * squares(f, y))
    loop.call = lambda x: loop.model(x + augmented * 0.01 * torch.randn_like(x))
    loop.run(range(60))
    rows = torch.cdist(seen[0].curves, X).argmin(1)
    assert len(rows) > 100
    assert not {*rows.tolist()} & {*(750 + loop.sampler._half(1)).tolist()}
    assert loop.sampler._is_split == augmented == (rows >= 750).any()
    assert_close(seen[0].response[:, 0].float(), Y[rows], atol=1e-3, rtol=0)


def test_a_lazy_layer_and_a_last_squeeze():
    class Squeeze(nn.Module):
        forward = staticmethod(torch.squeeze)

    warnings.filterwarnings("ignore", "The chains disagree")
    model = nn.Sequential(
        snn.RegionGate(range(30)).center_on((9 * X).long()), nn.LazyLinear(1), Squeeze()
    )
    loop = Loop("gate", model, X[:516], Y[:516], batch_size=16)
    assert region_f1(REGION, loop.run().regions()) > 0.7
    with pytest.raises(TypeError, match=r"curves\.float"):
        model(X.long())


def test_released_pickles_and_state_dicts_answer_the_same():
    folder = ROOT / "tests/fixtures/v3/loops"
    expected = torch.load(folder / "expected.pt")
    sparse, prior, gated, sampler = torch.load(folder / "whole.pt", weights_only=False)
    assert_close((prior.pip(), prior.regions()), (expected["pip"], expected["regions"]))
    assert sampler.done
    assert "Constant" in sampler.summary()
    assert "{:.2f} to {:.2f}".format(*expected["regions"][0]) in prior.summary()
    again = snn.SparsePrior(sparse, expected["x"], expected["sparse"], prior._total)
    again.load_state_dict(prior.state_dict())
    assert_close(again.regions(), expected["regions"])
    for _ in range(2):
        assert_close(
            (sparse(expected["x"]), gated(expected["x"])), (expected["sparse"], expected["gated"])
        )
        assert_close(gated[0].regions(), expected["gate_regions"])
        sparse[2].excluded.fill_(1), gated[0].unfinished.fill_(1)
        sparse.load_state_dict(expected["sparse_state"])
        gated.load_state_dict(expected["gated_state"])

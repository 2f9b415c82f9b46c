"""A plain training loop selects the right region."""

import jit
import pytest
import torch
from gating import REGION
from gating import X as WALKS
from gating import Y as INDEX
from loops import STEPS, Loop, rows_at, squares
from torch import nn
from torch.nn.utils import prune
from torch.testing import assert_close

from torch_sbay import nn as snn
from torch_sbay import reference
from torch_sbay.datasets import make_simulation
from torch_sbay.metrics import region_f1


@pytest.mark.parametrize("beta", ["simple", "medium"])
@pytest.mark.parametrize(
    "make_optimizer",
    [lambda p: torch.optim.Adam(p, 1e-3), lambda p: torch.optim.SGD(p, 1e-3, momentum=0.9)],
    ids=["adam", "sgd"],
)
def test_selects_the_true_region(make_optimizer, beta):
    data = make_simulation(1000, beta=beta, link="logistic", random_state=0)
    X, y = (
        torch.tensor(data.X).float(),
        torch.tensor((data.y - data.y.mean()) / data.y.std()).float(),
    )
    model = snn.SBayFDNN(data.grid, hidden=(64, 64)).standardize(X)
    optimizer, steps = make_optimizer(model.parameters()), 3000
    for step in range(steps):
        rows = torch.randint(len(X), (64,))
        prior = snn.prior_warmup(step, steps) * snn.neg_log_prior(model) / len(X)
        optimizer.zero_grad()
        ((model(X[rows])[:, 0] - y[rows]).square().mean() / 2 + prior).backward()
        optimizer.step()
    assert region_f1(data.regions, model.regions()) > 0.75


def with_sparse_prior(make_y, outputs=1, steps=800):
    data = make_simulation(600, link="logistic", n_points=100, random_state=0)
    X, y = (torch.tensor((v - v.mean()) / v.std()).float() for v in (data.X, data.y))
    y, project = make_y(y), snn.BSplineProjection(data.grid)
    layers = snn.SpikeSlabLinear(60, 64), nn.ReLU(), nn.Linear(64, outputs)
    model = nn.Sequential(project, snn.Standardize(project(X)), *layers)
    optimizer = torch.optim.Adam(model.parameters(), 5e-3, fused=True)
    loss = nn.functional.cross_entropy if outputs > 1 else lambda f, y: (f[:, 0] - y).abs().mean()
    prior = snn.SparsePrior(model, X[480:], y[480:], steps, None if outputs > 1 else loss)
    for rows in torch.randint(480, (steps, 64)):
        optimizer.zero_grad()
        (loss(model(X[rows]), y[rows]) + prior()).backward()
        optimizer.step()
    return model, prior, X


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("make_y", "outputs"),
    [(lambda y: y, 1), (lambda y: torch.bucketize(y, torch.tensor([-0.5, 0.5])), 3)],
    ids=["the loop's own loss", "classes"],
)
def test_sparse_prior_selects_and_the_rest_is_unread(make_y, outputs):
    model, prior, X = with_sparse_prior(make_y, outputs)
    assert region_f1([(0.4, 0.6)], prior.regions().tolist()) > 0.7
    torch.testing.assert_close(
        model(X + 100 * (torch.arange(100) < 20)), model(X), atol=1e-4, rtol=0
    )
    assert not model[2].weight._backward_hooks


def test_sparse_prior_reports_nothing_on_noise():
    with pytest.warns(UserWarning, match="does not beat a constant"):
        _, prior, _ = with_sparse_prior(torch.randn_like, steps=50)
    with pytest.warns(UserWarning, match="does not beat a constant"):
        assert prior.regions().tolist() == []
    with pytest.raises(ValueError, match="model has 0 SpikeSlabLinear"):
        snn.SparsePrior(nn.Linear(3, 1), torch.randn(5, 3), torch.randn(5), 10)


def on_plain_inputs(x, y, first=None, **options):
    first = first or snn.SpikeSlabLinear(x.size(1), 32)
    model = nn.Sequential(first, nn.ReLU(), nn.Linear(32, y[0].numel()))
    return Loop("sparse", model, x, y / y.std(0), **options)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("outputs", [1, 3, 20])
@pytest.mark.parametrize("shared_noise", [False, True])
def test_the_number_of_outputs_changes_nothing(outputs, shared_noise):
    x = torch.randn(1000, 30)
    y = x[:, 4:5] * (1 + torch.rand(outputs)) + torch.randn(1000, 1 if shared_noise else outputs)
    loop = on_plain_inputs(x, y).run()
    assert (loop.sampler.pip() > 0.5).nonzero().tolist() == [[4]]
    assert loop.model[0].excluded.sum() == 29


def test_a_weak_input_is_found_among_many_rows_and_the_users_prior_is_kept():
    x, first = torch.randn(48_000, 10), snn.SpikeSlabLinear(10, 32, spike_var=1e-5, slab_var=2e-3)
    loop = on_plain_inputs(x, x[:, 0] + 0.05 * x[:, 1] + 0.5 * torch.randn(len(x)), first).run()
    assert (loop.sampler.pip() > 0.5).tolist() == [True] * 2 + [False] * 8
    assert (first.spike_var, first.slab_var) == (1e-5, 2e-3)
    assert_close(first.pip(), reference.spike_slab_pip(first.weight.detach(), 1e-5, 1e-5, 2e-3))


def test_inputs_that_act_in_several_directions_are_all_kept():
    x = torch.randn(2000, 12)
    y = x[:, 0].abs() + x[:, 1] * x[:, 2] + x[:, 3] + 0.2 * torch.randn(len(x))
    loop = on_plain_inputs(x, y, steps=600).run(range(600))
    assert (loop.sampler.pip() > 0.5).tolist() == [True] * 4 + [False] * 8


def test_twins_share_the_probability_and_the_model_survives():
    x = torch.randn(1000, 6)
    x[:, 1:3] = x[:, :1]
    loop = on_plain_inputs(x, x[:, 0] + 0.2 * torch.randn(1000)).run()
    pip = loop.sampler.pip()
    assert 0.15 < pip[:3].min() <= pip[:3].max() < 0.75
    assert (loop.model(x)[:, 0] - loop.y).std() < 0.3


def test_augmented_rows_are_not_counted():
    x = torch.randn(400, 6)
    loop = on_plain_inputs(x, x[:, 0] + torch.randn(400))
    loop.call = lambda x: loop.model(x + 0.01 * torch.randn_like(x))
    with pytest.warns(UserWarning, match="rests on the 100 held-out rows alone"):
        loop.run()


def test_a_pruned_layer_under_autocast_and_its_pips_in_inference_mode():
    x = torch.randn(1000, 6)
    first = prune.l1_unstructured(snn.SpikeSlabLinear(6, 32), "weight", 0.2)
    loop = on_plain_inputs(x, x[:, 2] + 0.2 * torch.randn(1000), first)
    for step in range(STEPS):
        rows = rows_at(step)
        loop.optimizer.zero_grad()
        with torch.autocast("cpu"):  # the prior's own passes come first
            loss = loop.sampler() + squares(loop.model(x[rows]).float(), loop.y[rows])
        loss.backward()
        assert loop.model[2].bias.grad is not None
        loop.optimizer.step()
    with torch.inference_mode():
        assert loop.sampler.pip().round().tolist() == [0, 0, 1, 0, 0, 0]
    assert torch.equal(loop.model(x + (torch.arange(6) != 2)), loop.model(x))


def test_the_summary_tells_curves_from_covariates():
    class Joined(nn.Module):
        def __init__(self):
            super().__init__()
            self.project = snn.BSplineProjection(range(30), 15, 1)

        def forward(self, x):
            return torch.cat(
                [x[:, 60:], 10 * self.project(x[:, :60].view(-1, 2, 30)).flatten(1)], 1
            )

    x = torch.cat([WALKS.roll(1, 0), WALKS, torch.randn(1000, 2)], 1)
    model = nn.Sequential(Joined(), snn.SpikeSlabLinear(32, 32), nn.ReLU(), nn.Linear(32, 1))
    loop = Loop("sparse", model, x, (INDEX + x[:, 61]) / 1.4).run()
    text = loop.sampler.summary()
    assert "curve 0: none" in text
    assert region_f1(REGION, loop.sampler._stretches()[1].regions) > 0.6
    assert "reads 1 of 2 single inputs" in text


def test_gradients_of_the_output_are_not_taken_for_slopes_of_the_loss():
    x = torch.randn(1000, 6)
    loop = on_plain_inputs(x, x[:, 0] + torch.randn(1000))

    def explain():
        at = x[:64].clone().requires_grad_()
        torch.autograd.grad(loop.model(at).sum(), at)
        torch.func.vmap(torch.func.grad(lambda row: loop.model(row[None]).sum()))(x[:3])

    assert loop.run(after=explain).sampler.pip().round().tolist() == [1, 0, 0, 0, 0, 0]


def test_a_layer_that_cannot_be_sampled_keeps_its_largest_weights_and_says_so():
    class Direct(nn.Sequential):
        def forward(self, x):
            return self[1](self[0].forward(x))

    x, model = torch.randn(1000, 6), Direct(snn.SpikeSlabLinear(6, 32), nn.Linear(32, 1))
    with pytest.warns(UserWarning, match="the paper's formula"):
        Loop("sparse", model, x, x[:, 0] + 0.1 * torch.randn(1000)).run()
    assert model[0].excluded.tolist() == [0, 1, 1, 1, 1, 1]


def test_a_scripted_model_keeps_its_largest_weights_and_says_so():
    x = torch.randn(1000, 6)
    model = jit.script(nn.Sequential(snn.SpikeSlabLinear(6, 32), nn.Linear(32, 1)))
    with pytest.warns(UserWarning, match="is scripted"):
        pip = Loop("sparse", model, x, x[:, 0] + 0.1 * torch.randn(1000)).run().sampler.pip()
    assert pip.round().tolist() == [1, 0, 0, 0, 0, 0]
    assert torch.equal(model(x), model(x + (1 - pip.round())))


def test_integer_counts_are_not_taken_for_the_classes_of_a_head_with_two_outputs():
    def loss(output, y):
        size, logits = output[:, 1].exp(), output[:, 0] - output[:, 1]
        return -torch.distributions.NegativeBinomial(size, logits=logits).log_prob(y).mean()

    x = torch.randn(1000, 6)
    model = nn.Sequential(snn.SpikeSlabLinear(6, 32), nn.ReLU(), nn.Linear(32, 2))
    counts = torch.poisson((1 + 0.6 * x[:, 0] - 0.4 * x[:, 1]).exp()).long()
    loop = Loop("sparse", model, x, counts, loss)
    loop.sampler = snn.SparsePrior(model, x[750:], counts[750:], 300, loss)
    assert loop.run().sampler.pip().round().tolist() == [1, 1, 0, 0, 0, 0]


def test_a_layer_that_adds_nothing_to_the_rest_of_its_model_selects_nothing():
    class Beside(nn.Sequential):
        def forward(self, x):
            return self[2](self[1](self[0](x[:, :6]))) + self[3](x[:, 6:])

    x = torch.randn(1000, 7)
    model = Beside(snn.SpikeSlabLinear(6, 32), nn.ReLU(), nn.Linear(32, 1), nn.Linear(1, 1))
    assert not Loop("sparse", model, x, x[:, 6] + 0.3 * torch.randn(1000)).run().sampler.pip().any()


def test_a_module_with_its_own_train_method_is_scored_in_evaluation_mode():
    class Noisy(nn.Module):
        size = 1

        def train(self, mode=True):
            self.size = int(mode)
            return super().train(mode)

        def forward(self, x):
            sizes[torch.is_grad_enabled()].add(self.size)
            return x + 0.1 * self.size * torch.randn_like(x)

    x, sizes = torch.randn(1000, 6), {False: set(), True: set()}
    model = nn.Sequential(snn.SpikeSlabLinear(6, 8), Noisy(), nn.Dropout().eval(), nn.Linear(8, 1))
    Loop("sparse", model, x, x[:, 0], steps=1000).run(range(10))
    assert sizes == {False: {0}, True: {1}}
    assert [part.training for part in model] == [True, True, False, True]


def test_a_layer_that_is_built_without_values_excludes_nothing():
    plain, x = nn.Linear(6, 4), torch.randn(3, 6)
    torch.use_deterministic_algorithms(True)  # which fills empty tensors with NaN
    try:
        skipped = nn.utils.skip_init(snn.SpikeSlabLinear, 6, 4)
    finally:
        torch.use_deterministic_algorithms(False)
    skipped.weight, skipped.bias = plain.weight, plain.bias
    assigned = snn.SpikeSlabLinear(6, 4, device="meta")
    assigned.load_state_dict(plain.state_dict(), assign=True)
    assert_close((skipped(x), assigned(x)), (plain(x), plain(x)))


def test_many_classes_need_many_directions():
    x = torch.randn(3000, 16)
    y = (x[:, :12] + 0.2 * torch.randn(3000, 12)).argmax(1)
    model = nn.Sequential(snn.SpikeSlabLinear(16, 32), nn.ReLU(), nn.Linear(32, 12))
    loop = Loop("sparse", model, x, y, nn.functional.cross_entropy, 600).run(range(600))
    assert (loop.sampler.pip() > 0.5).tolist() == [True] * 12 + [False] * 4


@pytest.mark.filterwarnings("error::UserWarning")
def test_curve_blocks_are_given_their_dict_and_keep_their_names():
    blocks = snn.CurveBlocks({"ecg": snn.BSplineProjection(range(30), 30, 1)}, ["age", "idle"])
    inputs, y = {"ecg": WALKS, "age": torch.randn(1000), "idle": torch.randn(1000)}, INDEX / 2
    y = y + inputs["age"] / 2
    layers = (
        snn.Standardize(blocks(inputs)),
        snn.SpikeSlabLinear(32, 32),
        nn.ReLU(),
        nn.Linear(32, 1),
    )
    model = nn.Sequential(blocks, *layers)
    prior = snn.SparsePrior(model, {key: own[750:] for key, own in inputs.items()}, y[750:], STEPS)
    optimizer = torch.optim.Adam(model.parameters(), 0.01)
    for rows in map(rows_at, range(STEPS)):
        optimizer.zero_grad()
        (
            squares(model({key: own[rows] for key, own in inputs.items()}), y[rows]) + prior()
        ).backward()
        optimizer.step()
    assert region_f1(REGION, prior.regions().tolist()) > 0.7
    assert "age" in prior.summary().split()
    assert "idle" not in prior.summary()

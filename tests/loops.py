"""A user's training loop around either sampler, on rows that depend on the step alone."""

import torch
from gating import X, Y
from torch import nn

from torch_sbay import nn as snn

KINDS = ["gate", "sparse"]
STEPS = 300


def model_of(kind, outputs=1):
    torch.manual_seed(0)
    if kind == "gate":
        return nn.Sequential(snn.RegionGate(range(30)).center_on(X), nn.Linear(30, outputs))
    project = snn.BSplineProjection(range(30), 30, 1)
    layers = snn.SpikeSlabLinear(30, 32), nn.ReLU(), nn.Linear(32, outputs)
    return nn.Sequential(project, snn.Standardize(project(X)), *layers)


def sampler_of(kind, model, x=X[750:], y=Y[750:], steps=STEPS, **options):
    return (snn.GateSampler if kind == "gate" else snn.SparsePrior)(model, x, y, steps, **options)


def squares(output, y):
    return (output.view_as(y) - y).square().mean()


def rows_at(step, count=750):
    generator = torch.Generator().manual_seed(step)
    return torch.randint(count, (64,), generator=generator, device="cpu")


def term(sampler):
    """What it adds to the loss. A gate's step may come before the forward pass, too."""
    return sampler() if isinstance(sampler, snn.SparsePrior) else sampler.step() or 0


class Loop:
    def __init__(self, kind, model=None, x=X, y=Y, loss=squares, steps=STEPS, **options):
        self.model, self.x, self.y, self.loss = model or model_of(kind), x, y, loss
        self.count, self.call = len(x) * 3 // 4, self.model
        self.optimizer = torch.optim.Adam(self.model.parameters(), 0.01)
        self.sampler = sampler_of(
            kind, self.model, x[self.count :], y[self.count :], steps, **options
        )

    def run(self, steps=range(STEPS), after=lambda: None):
        for step in steps:
            rows = rows_at(step, self.count)
            self.optimizer.zero_grad()
            (self.loss(self.call(self.x[rows]), self.y[rows]) + term(self.sampler)).backward()
            self.optimizer.step()
            after()
        return self

    def parts(self):
        return self.model, self.optimizer, self.sampler

    def regions(self):
        own = self.sampler if isinstance(self.sampler, snn.SparsePrior) else self.model[0]
        return own.regions().tolist()

"""The operators among other layers, on a GPU if there is one. The true region is 0.4 to 0.6."""

from collections.abc import Callable

import torch
from torch import Tensor, nn

from torch_sbay import has_cuda, ops
from torch_sbay import nn as snn
from torch_sbay.datasets import make_simulation
from torch_sbay.metrics import region_f1

torch.manual_seed(0)
device = "cuda" if has_cuda and torch.cuda.is_available() else "cpu"
data = make_simulation(1000, link="logistic", n_points=100, random_state=0)
X, y = (
    torch.tensor((v - v.mean()) / v.std(), dtype=torch.float32, device=device)
    for v in (data.X, data.y)
)


def train(
    model: nn.Module, inputs: Tensor, prior: Callable[[], Tensor], steps: int = 1500
) -> float:
    optimizer = torch.optim.Adam(model.to(device).parameters(), 1e-3)
    for step in range(steps):
        rows = torch.randint(len(y), (64,), device=device)
        loss = (model(inputs[rows])[:, 0] - y[rows]).square().mean() / 2
        optimizer.zero_grad()
        (loss + snn.prior_warmup(step, steps) * prior() / len(y)).backward()
        optimizer.step()
    return (model(inputs)[:, 0] - y).square().mean().sqrt().item()


def conv_front_end() -> None:
    """A learned filter stands before the projection, which passes its gradient back."""
    project, first = snn.BSplineProjection(data.grid, 40), snn.SpikeSlabLinear(40, 64)
    smooth = nn.Sequential(nn.Unflatten(1, (1, -1)), nn.Conv1d(1, 1, 5, padding=2), nn.Flatten())
    # The filter keeps changing the features' scale, so they are standardised as they come.
    model = nn.Sequential(
        smooth, project, nn.BatchNorm1d(40, affine=False), first, nn.ReLU(), nn.Linear(64, 1)
    )
    error = train(model, X, first.neg_log_prior)
    regions = project.regions(first.pip()).tolist()
    print(f"Conv1d front end: RMSE {error:.2f}, regions {regions}")
    assert region_f1(data.regions, regions) > 0.6


class AdaptiveBeside(nn.Module):
    """Bases learned as small networks of t, as in AdaFNN, beside the splines and under one prior."""

    def __init__(self, n_splines: int, n_adaptive: int) -> None:
        super().__init__()
        self.project = snn.BSplineProjection(data.grid, n_splines)
        self.bases = nn.Sequential(nn.Linear(1, 32), nn.Tanh(), nn.Linear(32, n_adaptive))
        self.scale = nn.BatchNorm1d(n_splines + n_adaptive, affine=False)
        self.first = snn.SpikeSlabLinear(n_splines + n_adaptive, 64)
        self.head = nn.Sequential(nn.ReLU(), nn.Linear(64, 1))

    def forward(self, curves: Tensor) -> Tensor:
        t = 10 * self.project.unit_grid.to(curves.dtype) - 5
        adaptive = curves @ self.bases(t[:, None]) / len(t)
        return self.head(self.first(self.scale(torch.cat([self.project(curves), adaptive], 1))))


def adaptive_basis() -> None:
    model = AdaptiveBeside(40, 2)
    error = train(model, X, model.first.neg_log_prior)
    splines, adaptive = model.first.pip().split([40, 2])
    regions = model.project.regions(splines).tolist()
    print(f"Adaptive bases: RMSE {error:.2f}, their PIPs {adaptive.tolist()}, regions {regions}")
    assert error < 0.5


def channel_selection() -> None:
    """A group is an index of a weight's dimension 1: for a convolution, an input channel."""
    channels = torch.randn(len(X), 4, X.shape[1], device=device)
    channels[:, 2] = X
    conv, prior = nn.Conv1d(4, 8, 10, stride=10), (1e-5, 1e-5, 2e-3)
    model = nn.Sequential(conv, nn.ReLU(), nn.Flatten(), nn.Linear(80, 1))
    error = train(model, channels, lambda: ops.spike_slab_nll(conv.weight, *prior))
    pip = ops.spike_slab_pip(conv.weight, *prior).round().tolist()
    print(f"Channels: RMSE {error:.2f}, PIPs {pip}")
    assert pip == [0, 0, 1, 0]


conv_front_end()
adaptive_basis()
channel_selection()

"""Data and networks for the tests of find_regions."""

import numpy as np
import torch
from helpers import walks
from torch import nn

_CURVES, _INDEX, _RNG = walks(1000)  # enough rows for one fold, which is quickest
X, Y = torch.tensor(_CURVES).float(), torch.tensor(_INDEX + 0.2 * _RNG.normal(size=1000)).float()
REGION = [(11.5, 17.5)]
FAST = {"steps": 250, "learning_rate": 0.01, "random_state": 0}


def network(inputs=30, outputs=1):
    """Its normalisation would undo any prior on the size of its weights."""
    return nn.Sequential(
        nn.Flatten(), nn.Linear(inputs, 16), nn.LayerNorm(16), nn.ReLU(), nn.Linear(16, outputs)
    )


def linear(weight, bias=0.0):
    """Frozen."""
    net = nn.Linear(len(weight), 1).requires_grad_(False)
    net.weight.copy_(weight), net.bias.fill_(bias)
    return net


def outside(stretches, t=range(30)):
    return torch.tensor(
        [not any(start <= own <= end for start, end in stretches) for own in np.array(t)]
    )


def rmse(model, x=X, y=Y):
    return float((model(x).detach().flatten() - y).square().mean().sqrt())

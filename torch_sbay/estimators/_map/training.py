"""One SGD run of the paper's method: fused on the CPU, or through the layers on any device.

Both train ``parameters`` in place on ``data = [x, y, x_val, y_val]``, and return the best validation
error, the steps taken, and whether the run diverged. csrc/fit/map/sgd.h gives the objective.
"""

import math
from typing import Any, NamedTuple

import torch
from torch import Tensor

from ...nn import SpikeSlabLinear
from ...nn.network import relu_head

Prior = tuple[float, float, float]  # inclusion, spike_var, slab_var
_DIVERGED_LOSS = 1e12  # kDivergedLoss in csrc/fit/map/sgd.cpp


class Schedule(NamedTuple):
    rate: float
    momentum: float
    batch_size: int
    max_steps: int
    patience: int
    check_every: int


def train_fused(
    parameters: list[Tensor],
    data: list[Tensor],
    prior: Prior,
    schedule: Schedule,
    seed: int,
    stop: Tensor,
) -> tuple[float, int, bool]:
    return torch.ops.sbay._map_train(parameters, *data, *prior, *schedule, seed, stop)


def network_of(parameters: list[Tensor], prior: Prior) -> torch.nn.Sequential:
    """The layers around these very tensors."""
    inclusion, spike_var, slab_var = prior
    with torch.device("meta"):
        first = SpikeSlabLinear(
            parameters[0].shape[1],
            len(parameters[0]),
            inclusion=inclusion,
            spike_var=spike_var,
            slab_var=slab_var,
        )
        model = torch.nn.Sequential(first, *relu_head([len(bias) for bias in parameters[1::2]]))
    model.load_state_dict(
        dict(zip(dict(model.named_parameters()), parameters, strict=True)), assign=True
    )
    return model


@torch.enable_grad()
def train_layers(
    parameters: list[Tensor],
    data: list[Tensor],
    prior: Prior,
    schedule: Schedule,
    seed: int,
    stop: Tensor,
) -> tuple[float, int, bool]:
    x, y, x_val, y_val = data
    n, batch = len(x), min(schedule.batch_size, len(x))
    model = network_of([p.to(x.device, copy=True) for p in parameters], prior)
    first, *others = model.parameters()
    groups: list[dict[str, Any]] = [{"params": [first]}, {"params": others, "weight_decay": 1 / n}]
    optimizer = torch.optim.SGD(groups, schedule.rate, schedule.momentum)
    generator = torch.Generator(x.device).manual_seed(seed)
    best, best_step, step = math.inf, 0, 0
    while step < schedule.max_steps and not stop:
        if (place := step % (n // batch)) == 0:
            order = torch.randperm(n, generator=generator, device=x.device)
        rows = order[place * batch : (place + 1) * batch]
        optimizer.zero_grad()
        ((model(x[rows])[:, 0] - y[rows]).square().mean() / 2).backward()
        with torch.no_grad():
            # As in the fused loop, the spike may take a weight to zero but not past it.
            pull = torch.ops.sbay.spike_slab_nll_grad(first, *prior)[1] / n
            limit = first.abs() / schedule.rate
            assert first.grad is not None
            first.grad += pull.clamp(-limit, limit)
        optimizer.step()
        step += 1
        if step % schedule.check_every and step < schedule.max_steps:
            continue
        with torch.no_grad():  # the only wait for the device
            error = float((model(x_val)[:, 0] - y_val).square().mean())
            if not error < _DIVERGED_LOSS:
                return best, step, True
            if error < best:
                best, best_step = error, step
                for kept, live in zip(parameters, model.parameters(), strict=True):
                    kept.copy_(live)
        if step - best_step >= schedule.patience:
            break
    return best, step, False

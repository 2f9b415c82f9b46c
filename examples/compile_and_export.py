"""The layers under torch.compile, torch.func and torch.export."""

import torch
from torch.testing import assert_close

from torch_sbay import nn as snn

model = snn.SBayFDNN(torch.linspace(0, 1, 50), n_basis=12, hidden=(8,)).standardize(
    torch.randn(99, 50)
)


def objective(curves: torch.Tensor) -> torch.Tensor:
    return model(curves).square().mean() + snn.neg_log_prior(model) / 1000


compiled = torch.compile(objective, fullgraph=True, dynamic=True)
for batch, stance in [(5, "default"), (9, "fail_on_recompile")]:
    x = torch.randn(batch, 50, requires_grad=True)
    with torch.compiler.set_stance(stance):
        gradients = torch.autograd.grad(compiled(x), [x, model.first.weight])
    assert_close(gradients, torch.autograd.grad(objective(x), [x, model.first.weight]))

saliency = torch.func.vmap(torch.func.grad(lambda curve: model(curve).sum()))(x)
assert_close(saliency, torch.autograd.grad(model(x).sum(), x)[0])

x = torch.randn(4, 50, dtype=torch.float64)
program = torch.export.export(model.double(), (x,), dynamic_shapes=({0: torch.export.Dim("n")},))
assert_close(program.module()(x[:3]), model(x[:3]))
print("compiled, mapped and exported")

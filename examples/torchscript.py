"""Fit, script and save a model. libtorch/predict.cpp runs the file with no Python."""

import torch

from torch_sbay import SBayRegressor
from torch_sbay.datasets import make_simulation

data = make_simulation(300, link="logistic", random_state=0)
fit = SBayRegressor(data.grid, random_state=0).fit(data.X, data.y)
torch.jit.script(fit.to_module()).save("model.pt")

# Any process that has imported torch_sbay can load it. The preprocessing and regions are inside.
model = torch.jit.load("model.pt")
torch.testing.assert_close(model(torch.tensor(data.X)).numpy(), fit.predict(data.X))
print("regions:", model.regions.tolist())

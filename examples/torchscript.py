"""Fit a model and write it as TorchScript. libtorch/predict.cpp runs the file with no Python."""

import torch

from torch_sbay import SBayRegressor, export
from torch_sbay.datasets import make_simulation

data = make_simulation(150, link="linear", n_points=50, random_state=0)
fit = SBayRegressor(data.grid, random_state=0).fit(data.X, data.y)
fit.save("model.sbay")
export.to_torchscript(fit, "model.pt", portable=False)

# Any process that has imported torch_sbay can load it. The preprocessing and regions are inside.
model = export.load_torchscript("model.pt")
torch.testing.assert_close(model(torch.tensor(data.X)).numpy(), fit.predict(data.X))
print("regions:", model.regions.tolist())

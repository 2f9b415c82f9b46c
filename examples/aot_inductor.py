"""Fit, export, and compile ahead of time. libtorch/predict.cpp runs model.pt2 with no Python."""

import torch
from torch._inductor import aoti_compile_and_package

from torch_sbay import SBayRegressor, export
from torch_sbay.datasets import make_simulation

data = make_simulation(150, link="linear", n_points=50, random_state=0)
fit = SBayRegressor(data.grid, random_state=0).fit(data.X, data.y)
fit.save("model.sbay")

# This one keeps the fused operators, so the program links the library. A portable one does not.
export.to_pt2(fit, "exported.pt2", portable=False)
program = torch.export.load("exported.pt2")
aoti_compile_and_package(program, package_path="model.pt2")
print("regions:", program.module().regions.tolist())

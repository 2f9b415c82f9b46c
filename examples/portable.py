"""Export in stock operators only: the files run where torch_sbay is not installed."""

import onnxruntime
import torch

from torch_sbay import SBayRegressor, export
from torch_sbay.datasets import make_simulation

data = make_simulation(150, link="linear", n_points=50, random_state=0)
fit = SBayRegressor(data.grid, random_state=0).fit(data.X, data.y)
export.to_pt2(fit, "model.pt2")
export.to_onnx(fit, "model.onnx")

module = torch.export.load("model.pt2").module()
torch.testing.assert_close(module(torch.tensor(data.X)).numpy(), fit.predict(data.X))

session = onnxruntime.InferenceSession("model.onnx")
torch.testing.assert_close(session.run(None, {"x": data.X})[0], fit.predict(data.X))
print("regions:", session.get_modelmeta().custom_metadata_map["regions"])

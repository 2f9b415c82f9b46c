"""Export in stock operators only: the files run where torch_sbay is not installed."""

import onnxruntime
import torch

from torch_sbay import SBayRegressor, export
from torch_sbay.datasets import make_simulation

data = make_simulation(300, link="logistic", random_state=0)
fit = SBayRegressor(data.grid, random_state=0).fit(data.X, data.y)
export.to_torchscript(fit, "portable.pt")
export.to_onnx(fit, "model.onnx")

session = onnxruntime.InferenceSession("model.onnx")
torch.testing.assert_close(session.run(None, {"x": data.X})[0], fit.predict(data.X))
print("regions:", session.get_modelmeta().custom_metadata_map["regions"])

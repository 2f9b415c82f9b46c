"""A RegionGate under Lightning. The marked lines are all that it adds. 0.4 to 0.6 matters."""

from typing import Any

import lightning
import torch
from torch import Tensor, nn
from torch.utils.data import DataLoader, TensorDataset

from torch_sbay import nn as snn
from torch_sbay.datasets import make_simulation

STEPS = 900
lightning.seed_everything(0)
data = make_simulation(1200, link="logistic", n_points=100, random_state=0)
X, y = (torch.tensor((v - v.mean()) / v.std()).float() for v in (data.X, data.y))


class Regressor(lightning.LightningModule):
    def __init__(self) -> None:
        super().__init__()
        self.gate = snn.RegionGate(data.grid).center_on(X)  # new
        layers = nn.Linear(100, 32), nn.LayerNorm(32), nn.ReLU(), nn.Linear(32, 1)
        self.model = nn.Sequential(self.gate, *layers)  # new
        self.sampler = snn.GateSampler(self.model, X[900:], y[900:], STEPS)  # new

    def training_step(self, batch: list[Tensor]) -> Tensor:
        self.sampler.step()  # new
        return nn.functional.mse_loss(self.model(batch[0])[:, 0], batch[1])

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:  # new, to resume
        checkpoint["sampler"] = self.sampler.state_dict()

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:  # new, to resume
        self.sampler.load_state_dict(checkpoint["sampler"])

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.AdamW(self.parameters(), 3e-3)


module = Regressor()
trainer = lightning.Trainer(max_steps=STEPS, accelerator="cpu", barebones=True)
trainer.fit(module, DataLoader(TensorDataset(X[:900], y[:900]), 64, shuffle=True))
print(module.sampler.summary())
print("regions", module.gate.regions().tolist())
assert module.gate.inclusion(torch.tensor([0.1, 0.5])).round().tolist() == [0, 1]

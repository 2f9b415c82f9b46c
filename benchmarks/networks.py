"""Networks of the kinds that users bring. Each maps ``[n, T]`` or ``[n, C, T]`` to outputs."""

import copy

import numpy as np
import torch
from torch import Tensor, nn

from torch_sbay.nn.scoring import default_loss


class Channels(nn.Module):
    def forward(self, x: Tensor) -> Tensor:
        return x[:, None] if x.dim() == 2 else x


def _head(width: int, outputs: int) -> list[nn.Module]:
    return [nn.Linear(width, 32), nn.LayerNorm(32), nn.ReLU(), nn.Linear(32, outputs)]


def cnn(points: int, channels: int = 1, outputs: int = 1) -> nn.Module:
    return nn.Sequential(
        Channels(), nn.Conv1d(channels, 8, 7, 2, 3), nn.ReLU(), nn.Conv1d(8, 8, 5, 2, 2), nn.ReLU(),
        nn.Flatten(), *_head(8 * -(-points // 4), outputs),
    )  # fmt: skip


def image_cnn(shape: tuple[int, int]) -> nn.Module:
    """For ``[n, *shape]``. Its strides leave a map of 8 by 16."""
    stride = shape[0] // 16
    return nn.Sequential(
        nn.Unflatten(1, (1, -1)), nn.Conv2d(1, 8, stride + 1, stride, 1), nn.ReLU(),
        nn.Conv2d(8, 8, 3, 2, 1), nn.ReLU(), nn.Flatten(), *_head(8 * 8 * 16, 1),
    )  # fmt: skip


class Residual(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.inner = nn.Sequential(
            nn.Conv1d(width, width, 3, padding=1), nn.BatchNorm1d(width), nn.ReLU(),
            nn.Conv1d(width, width, 3, padding=1), nn.BatchNorm1d(width),
        )  # fmt: skip

    def forward(self, x: Tensor) -> Tensor:
        return (x + self.inner(x)).relu()


def resnet(points: int, channels: int = 1, outputs: int = 1) -> nn.Module:
    return nn.Sequential(
        Channels(), nn.Conv1d(channels, 8, 7, 4, 3), nn.BatchNorm1d(8), nn.ReLU(), Residual(8),
        nn.AvgPool1d(2), Residual(8), nn.Flatten(), *_head(8 * (-(-points // 4) // 2), outputs),
    )  # fmt: skip


class Transformer(nn.Module):
    """One encoder layer on patches of ten points, with learned positions and mean pooling."""

    def __init__(self, points: int, channels: int = 1, outputs: int = 1) -> None:
        super().__init__()
        self.patches = nn.Sequential(Channels(), nn.Conv1d(channels, 16, 10, 10))
        self.positions = nn.Parameter(torch.randn(points // 10, 16))
        self.encoder = nn.TransformerEncoderLayer(16, 2, 32, 0.0, batch_first=True)
        self.head = nn.Sequential(*_head(16, outputs))

    def forward(self, x: Tensor) -> Tensor:
        return self.head(self.encoder(self.patches(x).mT + self.positions).mean(1))


class AdaptiveBases(nn.Module):
    """As in AdaFNN: integrals against bases that are small networks of t."""

    t: Tensor

    def __init__(self, points: int, channels: int = 1, outputs: int = 1) -> None:
        super().__init__()
        self.register_buffer("t", torch.linspace(-5, 5, points)[:, None])
        self.bases = nn.Sequential(
            nn.Linear(1, 32), nn.LayerNorm(32), nn.ReLU(), nn.Linear(32, 32), nn.LayerNorm(32),
            nn.ReLU(), nn.Linear(32, 4),
        )  # fmt: skip
        self.head = nn.Sequential(nn.BatchNorm1d(4 * channels), *_head(4 * channels, outputs))

    def forward(self, x: Tensor) -> Tensor:
        return self.head((x @ self.bases(self.t)).flatten(1) / len(self.t))


NETWORKS = {"CNN": cnn, "ResNet": resnet, "transformer": Transformer, "AdaFNN": AdaptiveBases}


def scaled(values: np.ndarray) -> Tensor:
    return torch.tensor((values - values.mean()) / values.std()).float()


def predict(model: nn.Module, X: Tensor) -> np.ndarray:
    with torch.no_grad():
        return model.eval()(X)[:, 0].numpy()


def trained(net: nn.Module, X: Tensor, y: Tensor, steps: int = 1500) -> nn.Module:
    """Plainly, by find_regions' optimiser. It keeps the weights that do best on a sixth of the rows."""
    net, best = copy.deepcopy(net), (np.inf, {})
    train, held_out = torch.randperm(len(X)).tensor_split([len(X) * 5 // 6])
    optimizer = torch.optim.AdamW(net.parameters(), 3e-3, weight_decay=0.1)
    for step in range(steps):
        optimizer.param_groups[0]["lr"] = 3e-3 * min(1, (step + 1) / 20, (1 - step / steps) / 0.13)
        rows = train[torch.randint(len(train), (64,))]
        optimizer.zero_grad()
        default_loss(net(X[rows]), y[rows]).backward()
        optimizer.step()
        if step % 50 == 49:
            error = float(default_loss(torch.from_numpy(predict(net, X[held_out])), y[held_out]))
            best = min(best, (error, copy.deepcopy(net.state_dict())), key=lambda pair: pair[0])
            net.train()
    net.load_state_dict(best[1])
    return net.eval()


def integrated_gradients(net: nn.Module, X: Tensor) -> np.ndarray:
    """Each point's mean absolute attribution, from the mean curve."""
    center, total = X.mean(0), torch.zeros_like(X)
    for share in (torch.arange(16) + 0.5) / 16:
        at = (center + share * (X - center)).requires_grad_()
        total += torch.autograd.grad(net(at).sum(), at)[0]
    return (total * (X - center)).abs().mean(0).numpy() / 16

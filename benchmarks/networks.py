"""Networks of the kinds that users bring. Each maps ``[n, T]`` or ``[n, C, T]`` to outputs."""

import torch
from torch import Tensor, nn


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

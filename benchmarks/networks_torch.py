"""The five networks in PyTorch, for timing only. Inputs come channels-first where a convolution needs it."""

import torch
from torch import nn


class Recurrent(nn.Module):
    """An LSTM on (batch, time, features) that returns every step, or the last."""

    def __init__(self, inputs: int, units: int, last: bool = False) -> None:
        super().__init__()
        self.lstm, self.last = nn.LSTM(inputs, units, batch_first=True), last

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        states = self.lstm(x)[0]
        return states[:, -1] if self.last else states


class Swap(nn.Module):
    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return x.transpose(1, 2)


class ChannelsFirst(nn.Module):
    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return x.permute(0, 3, 1, 2)


class DenseLayer(nn.Module):
    def __init__(self, inputs: int) -> None:
        super().__init__()
        self.new = nn.Sequential(*convolve(inputs, 128, 1), *convolve(128, 32, 3))

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return torch.cat([x, self.new(x)], 1)


def convolve(inputs: int, outputs: int, size: int) -> list[nn.Module]:
    return [
        nn.BatchNorm2d(inputs),
        nn.ReLU(),
        nn.Conv2d(inputs, outputs, size, padding=size // 2, bias=False),
    ]


def head(inputs: int, hidden: int, classes: int, dropout: float = 0) -> list[nn.Module]:
    return [nn.Linear(inputs, hidden), nn.ReLU(), nn.Dropout(dropout), nn.Linear(hidden, classes)]


def make(name: str) -> nn.Module:
    layers: list[nn.Module]
    if name == "cnn_lstm_bonn":
        layers = [Swap(), nn.Conv1d(1, 3, 3), nn.ReLU(), Swap(), Recurrent(3, 64), Swap(), nn.BatchNorm1d(64)]
        layers += [nn.Conv1d(64, 6, 3), nn.ReLU(), nn.AdaptiveAvgPool1d(1), nn.Flatten(), *head(6, 100, 2)]
    elif name == "dscnn_lstm_uci":
        layers = [
            Swap(),
            nn.Conv1d(1, 1, 3, bias=False),
            nn.Conv1d(1, 64, 1),
            nn.ReLU(),
            nn.MaxPool1d(2),
            Swap(),
        ]
        layers += [nn.Linear(64, 256), nn.ReLU(), nn.Dropout(0.3), Recurrent(256, 64)]
        layers += [Recurrent(64, 64, last=True), *head(64, 64, 5)]
    elif name == "raw_lstm_chbmit":
        layers = [Recurrent(18, 500), Recurrent(500, 500, last=True), nn.Dropout(0.2), *head(500, 64, 2)]
    elif name == "pwm_cnn_chbmit":
        layers = [
            ChannelsFirst(),
            nn.Conv2d(1, 4, 3, padding=1),
            nn.BatchNorm2d(4),
            nn.ReLU(),
            nn.MaxPool2d(2),
        ]
        layers += [nn.Flatten(), *head(256, 128, 2, dropout=0.2)]
    else:
        layers = [ChannelsFirst(), nn.Conv2d(18, 64, 7, 2, 3, bias=False), nn.MaxPool2d(3, 2, 1)]
        for width, depth, pool in [(64, 6, (2, 2)), (128, 12, (1, 2))]:
            layers += [DenseLayer(width + 32 * i) for i in range(depth)]
            layers += [*convolve(width + 32 * depth, width // 2 + 16 * depth, 1), nn.AvgPool2d(pool)]
        layers += [nn.AdaptiveAvgPool2d(1), nn.Flatten(), nn.Unflatten(1, (4, 64))]
        layers += [Recurrent(64, 128, last=True), nn.Linear(128, 2)]
    return nn.Sequential(*layers)

"""The spotter's network, and its training."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import nn

from detection.training.text_spotter.lettering import Mask
from detection.training.text_spotter.scenes import HEIGHT, WIDTH, Backdrop, make_scene

_BATCH = 16
# Most cells plainly hold no text. This share, the likeliest to pass for it, counts once more.
_HARDEST = 0.05


def _layer(inputs: int, outputs: int, kernel: int = 3, stride: int = 1, dilation: int = 1) -> Any:
    padding = dilation * (kernel - 1) // 2
    convolution = nn.Conv2d(inputs, outputs, kernel, stride, padding, dilation, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


class Network(nn.Module):
    """Takes RGB from 0 to 1. A coarser branch sees the letters that are too large for the first."""

    def __init__(self) -> None:
        super().__init__()
        self.strokes = nn.Sequential(nn.Conv2d(3, 16, 4, 2, 1, bias=False), nn.BatchNorm2d(16))
        self.fine = nn.Sequential(
            _layer(16, 32, stride=2), _layer(32, 48, stride=2), _layer(48, 40)
        )
        self.coarse = nn.Sequential(
            _layer(40, 48, stride=2), _layer(48, 48), _layer(48, 40, dilation=2)
        )
        self.verdict = nn.Sequential(_layer(40, 24), nn.Conv2d(24, 1, 1))

    def forward(self, pixels: Any) -> Any:
        # Without its sign, one filter serves light letters and dark ones.
        fine = self.fine(self.strokes(pixels - 0.5).abs())
        return self.verdict(fine + nn.functional.interpolate(self.coarse(fine), scale_factor=2))


def fit(backdrops: Sequence[Backdrop], lines: Sequence[Mask], steps: int) -> Network:
    torch.manual_seed(0)
    random = np.random.default_rng(0)
    network = Network().to(memory_format=torch.channels_last)
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.02)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 6e-3, steps, pct_start=0.05)
    losses = []
    for step in range(1, steps + 1):
        pictures, maps = zip(
            *(make_scene(backdrops, lines, random) for _ in range(_BATCH)), strict=True
        )
        logits = network(torch.from_numpy(np.stack(pictures)).permute(0, 3, 1, 2) / 255)
        loss = _loss(logits, torch.from_numpy(np.stack(maps)))
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
        losses.append(loss.item())
        if step % 200 == 0:
            print(f"step {step} of {steps}: loss {np.mean(losses[-200:]):.4f}", file=sys.stderr)
    return network.eval()


def _loss(logits: Any, targets: Any) -> Any:
    errors = nn.functional.binary_cross_entropy_with_logits(
        logits, targets.clamp(min=0), reduction="none"
    )
    # A large line has many cells, and is found if a few of them are.
    cells = (targets == 1).sum((2, 3), keepdim=True)
    missed = (errors * (targets == 1) * (40 / (cells + 10)).sqrt()).sum()
    false = errors[targets == 0]
    hardest = false.topk(int(_HARDEST * len(false))).values
    return (2 * missed + false.sum() + hardest.sum()) / targets.numel()


def export(network: Network, path: Path) -> None:
    torch.onnx.export(
        nn.Sequential(network, nn.Sigmoid()).eval(),
        (torch.zeros(1, 3, HEIGHT, WIDTH),),
        str(path),
        input_names=["pixels"],
        output_names=["cells"],
        dynamic_axes={"pixels": {2: "height", 3: "width"}},
        opset_version=17,
        dynamo=False,
    )

"""The first layers of DINOv2-small, with the small corrections that the face-swap head holds."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch
from safetensors.torch import load_file
from torch import Tensor, nn
from torch.nn import functional

from detection.models.classifier import IMAGENET_MEAN, IMAGENET_STD

PATCH = 14
_WIDTH = 384
_HEADS = 6


def read_backbone(checkpoint: Path) -> dict[str, Tensor]:
    return load_file(checkpoint / "model.safetensors")


def fingerprint(backbone: Mapping[str, Tensor]) -> str:
    """Tells one set of weights from another: the corrections fit only those they were made on."""
    weights = backbone["embeddings.patch_embeddings.projection.weight"]
    return hashlib.sha256(weights.float().numpy().tobytes()).hexdigest()[:16]


class _Corrected(nn.Module):
    """A frozen linear layer plus a trained one of low rank (LoRA)."""

    weight: Tensor
    bias: Tensor

    def __init__(self, weight: Tensor, bias: Tensor, rank: int) -> None:
        super().__init__()
        self.register_buffer("weight", weight.clone(), persistent=False)
        self.register_buffer("bias", bias.clone(), persistent=False)
        self.down = nn.Parameter(torch.randn(rank, weight.shape[1]) / weight.shape[1] ** 0.5)
        self.up = nn.Parameter(torch.zeros(weight.shape[0], rank))
        self.is_merged = False

    def merge(self) -> None:
        # A buffer would be exported as a constant, which the quantiser passes over.
        self.weight = nn.Parameter(self.weight.float() + (self.up @ self.down).detach())
        self.bias = self.bias.float()
        self.is_merged = True

    def forward(self, tokens: Tensor) -> Tensor:
        if self.is_merged:
            return functional.linear(tokens, self.weight, self.bias)
        rows = tokens.flatten(0, 1).to(self.weight.dtype)
        frozen = functional.linear(rows, self.weight, self.bias)
        return frozen.addmm_(rows @ self.down.T.to(rows), self.up.T.to(rows)).unflatten(
            0, tokens.shape[:2]
        )


class _Layer(nn.Module):
    def __init__(self, backbone: Mapping[str, Tensor], index: int, rank: int) -> None:
        super().__init__()

        def stored(name: str) -> Tensor:
            return backbone[f"encoder.layer.{index}.{name}"].float()

        def linear(*names: str) -> _Corrected:
            weight, bias = (
                torch.cat([stored(f"{name}.{part}") for name in names])
                for part in ("weight", "bias")
            )
            return _Corrected(weight, bias, rank)

        def norm(name: str) -> nn.LayerNorm:
            layer = nn.LayerNorm(_WIDTH, eps=1e-6)
            layer.load_state_dict({part: stored(f"{name}.{part}") for part in ("weight", "bias")})
            return layer

        self.norm1, self.norm2 = norm("norm1"), norm("norm2")
        self.qkv = linear(*(f"attention.attention.{part}" for part in ("query", "key", "value")))
        self.mix = linear("attention.output.dense")
        self.widen, self.narrow = linear("mlp.fc1"), linear("mlp.fc2")
        self.register_buffer("scale1", stored("layer_scale1.lambda1"), persistent=False)
        self.register_buffer("scale2", stored("layer_scale2.lambda1"), persistent=False)

    def forward(self, tokens: Tensor) -> Tensor:
        heads = self.qkv(self.norm1(tokens)).unflatten(2, (3, _HEADS, _WIDTH // _HEADS))
        query, key, value = heads.permute(2, 0, 3, 1, 4).unbind(0)
        weights = (query * (_WIDTH // _HEADS) ** -0.5 @ key.transpose(2, 3)).softmax(-1)
        tokens = tokens + self.scale1 * self.mix((weights @ value).transpose(1, 2).flatten(2))
        return tokens + self.scale2 * self.narrow(functional.gelu(self.widen(self.norm2(tokens))))


class FaceNetwork(nn.Module):
    """Crops as batch x side x side x RGB, from 0 to 255, in; logits and features out."""

    def __init__(self, backbone: Mapping[str, Tensor], side: int, layers: int, rank: int) -> None:
        super().__init__()
        self.side = side
        stored = {
            name.removeprefix("embeddings."): value.float() for name, value in backbone.items()
        }
        places = stored["position_embeddings"]
        grid = places[:, 1:].unflatten(1, (37, 37)).permute(0, 3, 1, 2)
        grid = functional.interpolate(grid, side // PATCH, mode="bicubic")
        constants = {
            "mean": torch.tensor(IMAGENET_MEAN) * 255,
            "std": torch.tensor(IMAGENET_STD) * 255,
            "kernel": stored["patch_embeddings.projection.weight"],
            "offset": stored["patch_embeddings.projection.bias"],
            "places": grid.flatten(2).transpose(1, 2),
            "summary": stored["cls_token"] + places[:, :1],
        }
        for name, value in constants.items():
            self.register_buffer(name, value, persistent=False)
        self.layers = nn.ModuleList(_Layer(backbone, index, rank) for index in range(layers))
        # A few of the backbone's features dwarf the rest, and unscaled they drown the traces.
        self.register_buffer("centre", torch.zeros(2 * _WIDTH))
        self.register_buffer("spread", torch.ones(2 * _WIDTH))
        self.verdict = nn.Linear(2 * _WIDTH, 1)
        nn.init.zeros_(self.verdict.weight)

    @classmethod
    def from_head(cls, backbone: Mapping[str, Tensor], head: Mapping[str, Any]) -> "FaceNetwork":
        if fingerprint(backbone) != str(head["backbone"]):
            raise ValueError("the face-swap head fits only the weights of facebook/dinov2-small")
        network = cls(backbone, int(head["side"]), int(head["layers"]), int(head["rank"]))
        network.load_state_dict({name: torch.tensor(head[name]) for name in network.state_dict()})
        for layer in network.corrected():
            layer.merge()
        return network.eval()

    def corrected(self) -> list[_Corrected]:
        return [module for module in self.modules() if isinstance(module, _Corrected)]

    def tokens(self, crops: Tensor, kept: Tensor | None = None) -> Tensor:
        """The summary token, then the patches'. Training saves time by keeping only some."""
        # A dim room would otherwise leave too little contrast for any trace to show.
        crops = crops * (110 / (crops.mean((1, 2, 3), keepdim=True) + 1)).clamp(1, 4)
        pixels = ((crops - self.mean) / self.std).permute(0, 3, 1, 2)
        patches = functional.conv2d(pixels, self.kernel, self.offset, stride=PATCH)
        patches = patches.flatten(2).transpose(1, 2) + self.places
        if kept is not None:
            patches = patches.take_along_dim(kept[..., None], 1)
        tokens = torch.cat([self.summary.expand(len(patches), 1, _WIDTH), patches], 1)
        for layer in self.layers:
            tokens = layer(tokens)
        return functional.layer_norm(tokens, (_WIDTH,))

    def read(self, tokens: Tensor) -> tuple[Tensor, Tensor]:
        features = (torch.cat([tokens[:, 0], tokens[:, 1:].mean(1)], 1) - self.centre) / self.spread
        return self.verdict(features)[:, 0], features

    def forward(self, crops: Tensor) -> tuple[Tensor, Tensor]:
        return self.read(self.tokens(crops))

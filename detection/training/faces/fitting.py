"""Trains the corrections and the verdict on pairs: a real face, and a fake of the same frame."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np
import torch
from numpy.typing import NDArray
from sklearn.linear_model import LogisticRegression
from torch import Tensor
from torch.nn import functional
from tqdm import tqdm

from detection.models.convert.face_network import PATCH, FaceNetwork, fingerprint
from detection.training.faces.crops import SIDE, Crops
from detection.training.faces.forging import Forger
from detection.training.faces.wear import worn


@dataclass(frozen=True)
class Recipe:
    steps: int = 2000
    seed: int = 0
    side: int = 140
    layers: int = 9
    rank: int = 16
    pairs_a_step: int = 6
    rate: float = 2e-4
    # How many steps' pairs the verdict is first fitted to, with the backbone as it came.
    probing_steps: int = 60
    # The share of pairs whose fake is made here. The rest are published ones.
    forged_share: float = 0.55
    # The share of patches that a step sees, until the last tenth of the steps see them all.
    kept_share: float = 0.7


def fit(backbone: Mapping[str, Tensor], crops: Crops, recipe: Recipe) -> dict[str, Any]:
    """The head's arrays, without its calibration."""
    torch.manual_seed(recipe.seed)
    network = FaceNetwork(backbone, recipe.side, recipe.layers, recipe.rank)
    for layer in network.corrected():
        layer.weight, layer.bias = layer.weight.bfloat16(), layer.bias.bfloat16()
    # Asking where the face was replaced teaches far more a step than asking whether it was.
    locator = torch.nn.Linear(network.verdict.in_features // 2, 1)
    torch.nn.init.zeros_(locator.weight)
    batches = _batches(crops, recipe)
    centre, spread = _probe(network, batches, recipe)
    trained = [*network.parameters(), *locator.parameters()]
    optimiser = torch.optim.AdamW(trained, recipe.rate, (0.9, 0.98), weight_decay=0, fused=True)
    schedule = torch.optim.lr_scheduler.LambdaLR(
        optimiser, lambda step: min((step + 1) / 30, 1, 1.5 * (1 - step / recipe.steps))
    )
    for step in tqdm(range(recipe.steps), "Training", mininterval=10):
        pixels, masks = next(batches)
        share = recipe.kept_share if step < 0.9 * recipe.steps else 1
        order = torch.rand(recipe.pairs_a_step, masks.shape[1]).argsort(1)
        kept = order[:, : round(share * masks.shape[1])].repeat_interleave(2, 0)
        tokens = network.tokens(pixels, kept)
        places = locator((tokens[:, 1:] - centre) / spread)[..., 0]
        _loss(network.read(tokens)[0], places, masks.take_along_dim(kept, 1)).backward()
        torch.nn.utils.clip_grad_norm_(trained, 1.0)
        optimiser.step()
        optimiser.zero_grad()
        schedule.step()
    weights = {
        name: (value.half() if name.startswith("layers.") else value).numpy()
        for name, value in network.state_dict().items()
    }
    shape = {"side": recipe.side, "layers": recipe.layers, "rank": recipe.rank}
    return weights | shape | {"backbone": fingerprint(backbone)}


@torch.no_grad()
def _probe(
    network: FaceNetwork, batches: Iterator[tuple[Tensor, Tensor]], recipe: Recipe
) -> tuple[Tensor, Tensor]:
    """Fit the verdict alone, so that the first steps do not spoil the backbone.

    Gives the mean and the spread of a patch's features.
    """
    tokens = torch.cat([network.tokens(next(batches)[0]) for _ in range(recipe.probing_steps)])
    features = network.read(tokens)[1]
    network.centre.copy_(features.mean(0))
    network.spread.copy_(features.std(0))
    linear = LogisticRegression(C=0.005).fit(network.read(tokens)[1], np.arange(len(tokens)) % 2)
    network.verdict.weight.copy_(torch.tensor(linear.coef_))
    network.verdict.bias.copy_(torch.tensor(linear.intercept_))
    return tokens[:, 1:].mean((0, 1)), tokens[:, 1:].std((0, 1))


def _loss(logits: Tensor, places: Tensor, masks: Tensor) -> Tensor:
    real, fake = logits[0::2], logits[1::2]
    # Some fakes show nothing after compression, so neither class is taken as certain.
    truth = torch.tensor([0.02, 0.95]).repeat(len(real))
    known = masks >= 0
    return (
        functional.binary_cross_entropy_with_logits(logits, truth)
        + 0.5 * functional.softplus(real - fake).mean()
        + functional.binary_cross_entropy_with_logits(places[known], masks[known])
    )


def _batches(crops: Crops, recipe: Recipe) -> Iterator[tuple[Tensor, Tensor]]:
    """Real and fake faces in turn, with each patch's share of replaced pixels; -1 if unknown."""
    cv2.setNumThreads(1)
    random = np.random.default_rng(recipe.seed)
    reals = np.flatnonzero(crops.originals < 0)
    forger = Forger(crops.pixels[reals], crops.points[reals], random)
    to_forge = _endless(np.arange(len(reals)), random)
    published = _endless(np.flatnonzero(crops.originals >= 0), random)
    middle = _middle(recipe.side // PATCH)
    while True:
        pixels, masks = [], []
        for _ in range(recipe.pairs_a_step):
            if random.random() < recipe.forged_share:
                index = next(to_forge)
                real, (fake, mask) = crops.pixels[reals[index]], forger.forge(index)
                *pair, replaced = worn(real, fake, mask, recipe.side, random)
            else:
                index = next(published)
                real, fake = crops.pixels[crops.originals[index]], crops.pixels[index]
                *pair, _ = worn(real, fake, np.zeros((SIDE, SIDE)), recipe.side, random)
                replaced = middle
            pixels += pair
            masks += [np.zeros_like(replaced), replaced]
        yield torch.tensor(np.array(pixels)).float(), torch.tensor(np.array(masks)).float()


def _middle(patches: int) -> NDArray[Any]:
    """A published fake has no mask, but every tool replaces the middle of the face."""
    y, x = (np.mgrid[:patches, :patches] + 0.5) / patches
    return np.where(np.hypot((x - 0.5) / 0.28, (y - 0.5) / 0.33) < 1, 0.95, -1).ravel()


def _endless(items: NDArray[Any], random: np.random.Generator) -> Iterator[int]:
    if not len(items):
        raise ValueError("the manifest has no usable pairs to train on")
    while True:
        yield from random.permutation(items).tolist()

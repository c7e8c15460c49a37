"""The default gun model: our head, which scores each patch that DINOv2-small describes."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from detection.models.classifier import IMAGENET_MEAN, IMAGENET_STD, Classifier, Verdict, digest_of
from detection.models.runtime import onnx_session

HEAD_FILE = Path(__file__).parents[1] / "heads" / "guns.npz"
# In a converted model's folder, it marks the backbone that the head was fitted to.
BACKBONE_MARK = "gun-backbone.txt"
# 12 x 12 patches. At DINOv2's usual 224 px, a frame costs nearly twice as much.
SIDE = 168
# A gun fills a few patches, and the rest of the picture should not dilute them.
STRONGEST_PATCHES = 4

Floats = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Head:
    hidden_weights: Floats
    hidden_bias: Floats
    weights: Floats
    bias: Floats

    def logits(self, patches: Floats) -> Floats:
        hidden = np.maximum(patches @ self.hidden_weights + self.hidden_bias, 0)
        return hidden @ self.weights + self.bias

    def judge(self, patches: Floats) -> tuple[float, Floats]:
        """The picture's logit, and the mean of the patches that gave it."""
        logits = self.logits(patches)
        strongest = np.argsort(logits)[-STRONGEST_PATCHES:]
        return float(logits[strongest].mean()), patches[strongest].mean(axis=0)


class Backbone:
    def __init__(self, folder: Path) -> None:
        self._session = onnx_session(folder / "model.onnx")

    def patches(self, pixels: NDArray[np.uint8]) -> Floats:
        """A standardised vector for each patch. The picture is squeezed to fit."""
        image = Image.fromarray(pixels)
        fitted = np.asarray(image.resize((SIDE, SIDE), Image.Resampling.BICUBIC, reducing_gap=3))
        mean, spread = np.array([IMAGENET_MEAN, IMAGENET_STD], np.float32)
        tensor = ((fitted.astype(np.float32) / 255 - mean) / spread).transpose(2, 0, 1)
        patches = self._session.run(None, {"pixel_values": tensor[None]})[0][0, 1:]
        return (patches - patches.mean(-1, keepdims=True)) / patches.std(-1, keepdims=True)


class GunModel:
    """Its one score is 0.5 at the measured operating point."""

    labels = ["gun"]

    def __init__(self, folder: Path) -> None:
        self._backbone = Backbone(folder)
        with np.load(HEAD_FILE, allow_pickle=False) as arrays:
            self._head = Head(**arrays)
        self.version = f"guns-{digest_of([HEAD_FILE])}"

    def judge(self, pixels: NDArray[np.uint8]) -> Verdict:
        logit, features = self._head.judge(self._backbone.patches(pixels))
        return Verdict(np.array([(1 + np.tanh(logit / 2)) / 2], np.float32), features)

    def glance(self, pixels: NDArray[np.uint8]) -> None:
        return None


def load(path: Path) -> GunModel | Classifier:
    return GunModel(path) if (path / BACKBONE_MARK).is_file() else Classifier(path)

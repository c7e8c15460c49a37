"""Scores one face for signs of a swap, and turns several such looks into a probability."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from detection.adapters import logit, sigmoid
from detection.faces.face import Face, Pixels
from detection.models.classifier import Classifier
from detection.models.label_map import counted_classes
from detection.models.runtime import onnx_session
from detection.models.slots.faces import FACE_SWAP

SETTINGS_FILE = "face-swap.json"
# Published classifiers are trained on crops with some hair and background in them.
_CLASSIFIER_MARGIN = 1.3


@dataclass(frozen=True, eq=False)
class Look:
    """What a model made of one face in one frame."""

    logit: float
    features: NDArray[np.float32] | None = None


@dataclass(frozen=True)
class Calibration:
    gain: float = 1.0
    # The mean logit that scores 0.5, given any number of looks.
    threshold: float = 0.0
    # How much higher that is for one look, which is weak evidence. It falls as 1 / sqrt(looks).
    doubt: float = 0.0

    def probability(self, logits: Sequence[float]) -> float:
        excess = float(np.mean(logits)) - self.threshold - self.doubt / math.sqrt(len(logits))
        if math.isnan(excess):
            raise ValueError("the face_swap model gave no number")
        return sigmoid(self.gain * excess)


class ShippedHead:
    labels = ["real", "fake"]

    def __init__(self, folder: Path) -> None:
        settings = json.loads((folder / SETTINGS_FILE).read_bytes())
        self.version: str = settings["version"]
        self.calibration = Calibration(*settings["calibration"])
        self._session = onnx_session(folder / "model.onnx")
        self._side = self._session.get_inputs()[0].shape[1]

    def look(self, pixels: Pixels, face: Face) -> Look:
        crop = face.crop(pixels, self._side).astype(np.float32)
        logits, features = self._session.run(None, {"crop": crop[None]})
        return Look(float(logits[0]), features[0])


class OwnClassifier:
    """The operator's picture classifier. Its probabilities are pooled, and not calibrated."""

    version = ""
    calibration = Calibration()

    def __init__(self, path: Path) -> None:
        self._classifier = Classifier(path)
        self.labels = self._classifier.labels

    def look(self, pixels: Pixels, face: Face) -> Look:
        left, top, right, bottom = face.window(pixels, _CLASSIFIER_MARGIN)
        scores = self._classifier.scores(pixels[top:bottom, left:right])
        return Look(logit(float(scores[counted_classes(FACE_SWAP, self.labels)].sum())))


SwapModel = ShippedHead | OwnClassifier


def load(path: Path) -> SwapModel:
    return ShippedHead(path) if (path / SETTINGS_FILE).is_file() else OwnClassifier(path)

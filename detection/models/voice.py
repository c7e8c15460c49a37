"""Models that tell a synthetic voice from a person's: our head, or an operator's classifier."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from detection.models.audio_classifier import AudioClassifier, Verdict
from detection.models.classifier import digest_of
from detection.models.runtime import onnx_session
from detection.models.vad import VoiceModel
from detection.models.voice_features import levelled, statistics
from detection.samples import SAMPLE_RATE

BACKBONE_FILE = "backbone.onnx"
HEAD_FILE = Path(__file__).parents[1] / "heads" / "voice.npz"
# The head was fitted to 3 s, and the backbone's features drift with the length.
_LONGEST_PART = 4 * SAMPLE_RATE

Floats = NDArray[np.float32]


class Backbone:
    def __init__(self, folder: Path) -> None:
        self._session = onnx_session(folder / BACKBONE_FILE)

    def describe(self, samples: Floats) -> tuple[Floats, Floats]:
        """What Whisper's encoder hears, and the statistics of what its mel input hides."""
        samples = levelled(samples)
        return self._session.run(None, {"samples": samples[None]})[0], statistics(samples)


@dataclass(frozen=True, eq=False)
class Head:
    mean: Floats
    spread: Floats
    # A column for each linear model. The most suspicious of them counts.
    weights: Floats
    bias: Floats

    def standardised(self, features: Floats) -> Floats:
        # A sound unlike any in training must not decide by one wild feature.
        return ((features - self.mean) / self.spread).clip(-4, 4)


class VoiceHead:
    labels = ["real", "synthetic"]

    def __init__(self, folder: Path) -> None:
        self.activity = VoiceModel()
        self.version = f"voice-{digest_of([HEAD_FILE])}"
        self._backbone = Backbone(folder)
        with np.load(HEAD_FILE, allow_pickle=False) as arrays:
            self._head = Head(**arrays)

    def judge(self, samples: Floats) -> Verdict:
        parts = np.array_split(samples, -(-len(samples) // _LONGEST_PART))
        described = np.array([np.concatenate(self._backbone.describe(part)) for part in parts])
        features = self._head.standardised(described).mean(axis=0)
        log_odds = (features @ self._head.weights + self._head.bias).max()
        fake = (1 + np.tanh(log_odds / 2)) / 2
        return Verdict(np.array([1 - fake, fake], np.float32), features)


class VoiceClassifier(AudioClassifier):
    version = ""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.activity = VoiceModel()


def load(path: Path) -> VoiceHead | VoiceClassifier:
    return VoiceHead(path) if (path / BACKBONE_FILE).is_file() else VoiceClassifier(path)

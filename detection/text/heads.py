"""The trained heads: a small network on the encoder's output, plus a linear model on n-grams."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from detection.text.ngrams import ngram_buckets
from detection.text.windows import size
from detection.vocabulary import Label

SHIPPED = Path(__file__).parents[1] / "heads" / "text.npz"
LABELS = (Label.PORN, Label.TERROR, Label.ABUSE, Label.AD, Label.CONTRABAND, Label.SCAM)
LANGUAGES = ("en", "zh")
PROBE = "the train to the coast leaves at nine"

# Two words can be an insult but hardly an offer, and are most often a title or a logo.
_SCRAP_SIZE = 3.0
_SCRAP_PENALTY = np.array([4.0, 2.0, 1.0, 20.0, 20.0, 20.0], np.float32)


class Heads:
    def __init__(self, arrays: Mapping[str, NDArray[np.generic]]) -> None:
        self.version = str(arrays["version"])
        self._weights = {k: v.astype(np.float32) for k, v in arrays.items() if k != "version"}

    @classmethod
    def read(cls, path: Path = SHIPPED) -> "Heads":
        with np.load(path, allow_pickle=False) as arrays:
            return cls(arrays)

    def fits(self, probe_vector: NDArray[np.float32]) -> bool:
        """Whether the encoder that gave this for `PROBE` is the one that they were trained on."""
        known = self._weights["probe"]
        return known.shape == probe_vector.shape and np.corrcoef(known, probe_vector)[0, 1] > 0.95

    def logits(self, plain_text: str, vector: NDArray[np.float32]) -> NDArray[np.float32]:
        weights = self._weights
        standard = (vector - weights["mean"]) / weights["spread"]
        hidden = np.maximum(standard @ weights["hidden"] + weights["hidden_bias"], 0)
        buckets = ngram_buckets(plain_text)
        by_ngrams = weights["ngrams"][buckets].sum(axis=0) / max(len(buckets), 1) ** 0.5
        logits = hidden @ weights["output"] + by_ngrams + weights["bias"]
        return logits - _SCRAP_PENALTY if size(plain_text) < _SCRAP_SIZE else logits

    def scores(
        self, plain_text: str, vector: NDArray[np.float32], language: str
    ) -> dict[Label, float]:
        """0.5 at the language's operating point."""
        thresholds = self._weights["thresholds"][LANGUAGES.index(language)]
        scaled = (1 + np.tanh((self.logits(plain_text, vector) - thresholds) / 2)) / 2
        return dict(zip(LABELS, scaled.tolist(), strict=True))

"""Corrects a detector's scores with a small linear head fitted to a project's own examples."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from detection.results import Finding
from detection.vocabulary import Label

_NEAREST_TO_CERTAIN = 1e-4
# Below the default block threshold: a few examples may send an item to review, but not block it.
_HIGHEST_RAISE = 0.94


@dataclass(frozen=True)
class Adapter:
    """new logit = gain x the detector's logit + weights . its features + bias."""

    label: Label
    # `Finding.model` of the findings that it was fitted to. Features of any other mean nothing.
    model: str
    version: str
    gain: float
    bias: float
    weights: tuple[float, ...] = ()

    def fits(self, finding: Finding) -> bool:
        size = 0 if finding.features is None else len(finding.features)
        return (finding.label, finding.model, size) == (self.label, self.model, len(self.weights))

    def score(self, finding: Finding) -> float:
        shift = 0.0 if finding.features is None else float(finding.features @ self.weights)
        score = sigmoid(self.gain * logit(finding.confidence) + shift + self.bias)
        return min(score, max(finding.confidence, _HIGHEST_RAISE))


def logit(score: float) -> float:
    score = min(max(score, _NEAREST_TO_CERTAIN), 1 - _NEAREST_TO_CERTAIN)
    return math.log(score / (1 - score))


def sigmoid(log_odds: float) -> float:
    return (1 + math.tanh(log_odds / 2)) / 2


def adapt(finding: Finding, adapters: Iterable[Adapter]) -> Finding:
    adapter = next((adapter for adapter in adapters if adapter.fits(finding)), None)
    if adapter is None or finding.suggestion is not None:
        return finding
    model = f"{finding.model} + {adapter.version}"
    return replace(finding, confidence=adapter.score(finding), model=model)

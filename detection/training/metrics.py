"""Error rates, with the uncertainty that a small set leaves."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from sklearn.metrics import average_precision_score, roc_auc_score, roc_curve

Metric = Callable[[ArrayLike, ArrayLike], float]
_Z_95 = 1.96
# With fewer, resampling whole groups says nothing, so single items are drawn.
FEWEST_GROUPS = 8


@dataclass(frozen=True)
class Rate:
    hits: int
    total: int

    @property
    def share(self) -> float:
        return self.hits / self.total if self.total else math.nan

    @property
    def interval(self) -> tuple[float, float]:
        """Wilson's 95% interval, which stays sensible at 0 and at all."""
        if not self.total:
            return 0.0, 1.0
        spread = _Z_95 * math.sqrt(self.hits * (1 - self.share) + _Z_95**2 / 4)
        centre, scale = self.hits + _Z_95**2 / 2, self.total + _Z_95**2
        return max(0.0, (centre - spread) / scale), min(1.0, (centre + spread) / scale)

    def __str__(self) -> str:
        if not self.total:
            return "no items"
        low, high = self.interval
        return f"{self.hits} of {self.total}, {self.share:.1%} ({low:.1%} to {high:.1%})"


def flagged(scores: ArrayLike, threshold: float = 0.5) -> Rate:
    values = np.asarray(scores)
    return Rate(int((values >= threshold).sum()), len(values))


def auc(truth: ArrayLike, scores: ArrayLike) -> float:
    return float(roc_auc_score(truth, scores))


def average_precision(truth: ArrayLike, scores: ArrayLike) -> float:
    return float(average_precision_score(truth, scores))


def equal_error_rate(truth: ArrayLike, scores: ArrayLike) -> float:
    false_alarms, caught, _ = roc_curve(truth, scores)
    return float(np.interp(0, false_alarms - (1 - caught), false_alarms))


def bootstrap(
    metric: Metric,
    truth: ArrayLike,
    scores: ArrayLike,
    groups: Sequence[str] | None = None,
    rounds: int = 300,
) -> tuple[float, float]:
    """A seeded 95% interval. Items of one group (a speaker, a video) are drawn together."""
    truth, scores = np.asarray(truth, bool), np.asarray(scores)
    _, numbers = np.unique(range(len(truth)) if groups is None else groups, return_inverse=True)
    random, size, values = np.random.default_rng(0), numbers.max() + 1, []
    for _ in range(rounds):
        times = np.bincount(random.integers(size, size=size), minlength=size)
        drawn = np.repeat(np.arange(len(truth)), times[numbers])
        if 0 < truth[drawn].sum() < len(drawn):
            values.append(metric(truth[drawn], scores[drawn]))
    low, high = np.percentile(values, [2.5, 97.5])
    return float(low), float(high)

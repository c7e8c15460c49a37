"""A detector's error rates on labelled examples."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.metrics import roc_curve

from detection.adapters import Adapter
from detection.training import metrics
from detection.training.judging import Judged
from detection.vocabulary import Label

_RANKING: dict[str, metrics.Metric] = {
    "auc": metrics.auc,
    "average_precision": metrics.average_precision,
    "equal_error_rate": metrics.equal_error_rate,
}


@dataclass(frozen=True)
class Evaluation:
    label: Label
    threshold: float
    items: Sequence[Judged]
    truth: np.ndarray
    scores: np.ndarray

    @property
    def caught(self) -> metrics.Rate:
        return metrics.flagged(self.scores[self.truth], self.threshold)

    @property
    def false_alarms(self) -> metrics.Rate:
        return metrics.flagged(self.scores[~self.truth], self.threshold)

    @property
    def balanced_error(self) -> float:
        return (1 - self.caught.share + self.false_alarms.share) / 2

    @property
    def has_both_classes(self) -> bool:
        return 0 < self.truth.sum() < len(self.truth)

    @property
    def nothing_to_judge(self) -> int:
        return sum(self.label not in item.findings for item in self.items)

    def by_class(self) -> dict[str, metrics.Rate]:
        scores = defaultdict(list)
        for item, score in zip(self.items, self.scores, strict=True):
            for name in item.example.classes or {"(none)"}:
                scores[name].append(score)
        return {name: metrics.flagged(scores[name], self.threshold) for name in sorted(scores)}

    def ranking(self) -> dict[str, dict[str, Any]]:
        """The figures that need no threshold. Their intervals resample whole groups."""
        if not self.has_both_classes:
            return {}
        groups: list[str] | None = [item.group for item in self.items]
        if len(set(groups or ())) < metrics.FEWEST_GROUPS:
            groups = None
        return {
            name: {
                "value": metric(self.truth, self.scores),
                "interval": metrics.bootstrap(metric, self.truth, self.scores, groups),
            }
            for name, metric in _RANKING.items()
        }


def evaluate(
    items: Sequence[Judged],
    label: Label,
    positives: Collection[str],
    *,
    threshold: float = 0.5,
    adapters: Sequence[Adapter] = (),
) -> Evaluation:
    truth = np.array([not item.example.classes.isdisjoint(positives) for item in items], bool)
    scores = np.array([item.score(label, adapters) for item in items])
    return Evaluation(label, threshold, items, truth, scores)


def plot_roc(evaluations: Sequence[Evaluation], title: str, path: Path) -> None:
    """One curve a label, with a dot at its threshold. The suffix chooses PNG, SVG or PDF."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5.5, 5.5), layout="constrained")
    axes = figure.subplots()
    axes.plot([0, 1], [0, 1], ":", color="grey")
    for each in evaluations:
        false_alarms, caught, _ = roc_curve(each.truth, each.scores)
        name = f"{each.label} (AUC {metrics.auc(each.truth, each.scores):.3f})"
        (line,) = axes.plot(false_alarms, caught, label=name)
        axes.plot(each.false_alarms.share, each.caught.share, "o", color=line.get_color())
    axes.set(title=title, xlabel="Harmless items flagged", ylabel="Harmful items caught")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figure.savefig(path, dpi=130)

"""Fits an adapter to a project's examples, and says whether it is better on others of them."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from detection.adapters import Adapter, logit
from detection.results import Finding
from detection.training import metrics
from detection.training.evaluation import Evaluation, evaluate
from detection.training.examples import ExampleError
from detection.training.judging import Judged
from detection.vocabulary import Label

HELD_OUT_SHARE = 0.3
FEWEST_OF_A_CLASS = 10
# How sure the held-out items must make us that the new head errs less.
CONFIDENCE_NEEDED = 0.95
_AUC_TOLERANCE = 0.01
# From the strongest pull towards the shipped head to the weakest.
_PENALTIES = (1.0, 0.1, 0.01, 0.001, 0.0001)
_FOLDS = 3
# Every moment of a harmless item is harmless; in a harmful one, only the strongest is known to be.
_MOMENTS_OF_A_HARMLESS_ITEM = 3


@dataclass(frozen=True)
class Trial:
    adapter: Adapter
    trained_on: int
    before: Evaluation
    after: Evaluation

    @property
    def confidence(self) -> float:
        """The share of resamples of the held-out items in which the new head errs less."""
        truth, threshold = self.before.truth, self.before.threshold
        was, now = ((each.scores >= threshold) == truth for each in (self.before, self.after))
        gains, random = now.astype(int) - was, np.random.default_rng(0)
        classes = (gains[truth], gains[~truth])
        resampled = sum(random.choice(part, (2000, len(part))).mean(axis=1) for part in classes)
        return float(np.mean(resampled > 0))

    @property
    def is_better(self) -> bool:
        was, now = (metrics.auc(each.truth, each.scores) for each in (self.before, self.after))
        return self.confidence >= CONFIDENCE_NEEDED and now >= was - _AUC_TOLERANCE


def try_adapter(
    items: Sequence[Judged],
    label: Label,
    positives: Collection[str],
    *,
    threshold: float = 0.5,
    current: Sequence[Adapter] = (),
) -> Trial:
    """`current` holds the adapters in use, which the new one must beat."""
    items = [item for item in items if _is_learnable(item, label)]

    def is_harmful(item: Judged) -> bool:
        return not item.example.classes.isdisjoint(positives)

    truth = [is_harmful(item) for item in items]
    if min(truth.count(True), truth.count(False)) < FEWEST_OF_A_CLASS:
        raise ExampleError(
            f"Training {label} needs {FEWEST_OF_A_CLASS} harmful and {FEWEST_OF_A_CLASS} harmless "
            f"examples that the detector scores; there are {truth.count(True)} and "
            f"{truth.count(False)}."
        )
    held_groups = _held_out_groups(items, truth)
    held = [item for item in items if item.group in held_groups]
    training = [item for item in items if item.group not in held_groups]
    if len(set(map(is_harmful, training))) < 2:
        raise ExampleError(f"Training {label} needs each class to come from several groups.")

    moments = [
        (finding, is_harmful(item), item.group)
        for item in training
        for finding in item.findings[label][
            : 1 if is_harmful(item) else _MOMENTS_OF_A_HARMLESS_ITEM
        ]
    ]
    adapter = _fit_adapter(moments, threshold)
    before, after = (
        evaluate(held, label, positives, threshold=threshold, adapters=adapters)
        for adapters in (current, [adapter])
    )
    return Trial(adapter, len(training), before, after)


def _is_learnable(item: Judged, label: Label) -> bool:
    # A finding with a suggestion of its own comes from a list, which no adapter changes.
    return label in item.findings and item.findings[label][0].suggestion is None


def _shuffled(groups: Collection[str]) -> list[str]:
    # By hash, so that an item stays held out as the set grows and the last head never saw it.
    return sorted(groups, key=lambda group: hashlib.sha256(group.encode()).digest())


def _held_out_groups(items: Sequence[Judged], truth: Sequence[bool]) -> set[str]:
    classes: dict[str, Counter[bool]] = defaultdict(Counter)
    for item, harmful in zip(items, truth, strict=True):
        classes[item.group][harmful] += 1
    held, counts = set(), Counter[bool]()
    for group in _shuffled(classes):
        if any(counts[each] < HELD_OUT_SHARE * truth.count(each) for each in classes[group]):
            held.add(group)
            counts += classes[group]
    return held


def _fit_adapter(moments: Sequence[tuple[Finding, bool, str]], threshold: float) -> Adapter:
    model = Counter(finding.model for finding, _, _ in moments).most_common(1)[0][0]
    findings, harmful, groups = zip(*(m for m in moments if m[0].model == model), strict=True)
    truth = np.array(harmful)
    logits = np.array([logit(finding.confidence) for finding in findings])
    features = np.array([() if f.features is None else f.features for f in findings], float)
    centre = features.mean(axis=0)
    # One scale for all features: stretching each alone would blow up those that barely vary.
    scale = float(np.sqrt(((features - centre) ** 2).sum(axis=1).mean())) or 1.0
    inputs = np.column_stack([logits, np.ones(len(truth)), (features - centre) / scale])

    fold_of = {group: number % _FOLDS for number, group in enumerate(_shuffled(set(groups)))}
    folds = np.array([fold_of[group] for group in groups])

    def cross_validated_loss(penalty: float) -> float:
        outputs = np.zeros(len(truth))
        for held in (folds == fold for fold in range(_FOLDS)):
            outputs[held] = inputs[held] @ _fit(inputs[~held], truth[~held], penalty)
        return _loss(outputs, truth)[0]

    gain, bias, *scaled = _fit(inputs, truth, min(_PENALTIES, key=cross_validated_loss))
    weights = np.array(scaled) / scale
    # The fit puts its dividing line at 0.5; the policy may put review elsewhere.
    bias += logit(threshold) - centre @ weights
    return Adapter(
        findings[0].label, model, "candidate", float(gain), float(bias), tuple(weights.tolist())
    )


def _loss(outputs: np.ndarray, truth: np.ndarray) -> tuple[float, np.ndarray]:
    """Log loss with both classes weighing the same, and its slope for each output."""
    shares = np.where(truth, 0.5 / max(truth.sum(), 1), 0.5 / max((~truth).sum(), 1))
    losses = np.logaddexp(0, np.where(truth, -outputs, outputs))
    return float(shares @ losses), shares * (expit(outputs) - truth)


def _fit(inputs: np.ndarray, truth: np.ndarray, penalty: float) -> np.ndarray:
    """Logistic regression that is pulled towards the shipped head, not towards zero."""
    shipped = np.eye(inputs.shape[1])[0]

    def objective(weights: np.ndarray) -> tuple[float, np.ndarray]:
        loss, slopes = _loss(inputs @ weights, truth)
        change = weights - shipped
        return loss + penalty * change @ change / 2, inputs.T @ slopes + penalty * change

    # A negative gain would let a few odd examples turn the detector upside down.
    bounds = [(0, None)] + [(None, None)] * (len(shipped) - 1)
    return minimize(objective, shipped, jac=True, method="L-BFGS-B", bounds=bounds).x

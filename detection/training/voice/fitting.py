"""Fits a linear model to each kind of feature, adds them, and calibrates the sum."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from sklearn.linear_model import LogisticRegression
from tqdm import tqdm

from detection.models.voice import Backbone, Floats, Head
from detection.training.metrics import equal_error_rate
from detection.training.voice.examples import Example, weights_of

# Fitted apart, neither kind can crowd the other out. In the order of `Backbone.describe`.
_PENALTIES = (0.001, 0.01)
# Below the 5% that is aimed for, as other sources will differ from those of `tune`.
_FALSE_ALARMS = 0.04


def fit(backbone: Backbone, examples: Sequence[Example]) -> Head:
    kinds = _described(backbone, examples)
    table = np.hstack(kinds)
    head = Head(table.mean(0), table.std(0) + 1e-6, np.empty(0, "f4"), np.zeros((), "f4"))
    synthetic = [example.synthetic for example in examples]
    tables = np.hsplit(head.standardised(table), [kinds[0].shape[1]])
    fitted = [
        LogisticRegression(C=penalty, max_iter=300).fit(each, synthetic, weights_of(examples))
        for each, penalty in zip(tables, _PENALTIES, strict=True)
    ]
    return replace(head, weights=np.concatenate([m.coef_[0] for m in fitted], dtype=np.float32))


def calibrated(head: Head, backbone: Backbone, examples: Sequence[Example]) -> Head:
    """Platt's slope, with the prior at which few real clips reach 0.5."""
    evidence = head.standardised(np.hstack(_described(backbone, examples))) @ head.weights
    synthetic = np.array([example.synthetic for example in examples])
    print(f"Equal error rate on `tune`: {equal_error_rate(synthetic, evidence):.1%}")
    gain = float(LogisticRegression().fit(evidence[:, None], synthetic).coef_[0, 0])
    threshold = np.quantile(evidence[~synthetic], 1 - _FALSE_ALARMS)
    return replace(head, weights=gain * head.weights, bias=np.array(-gain * threshold, "f4"))


def _described(backbone: Backbone, examples: Sequence[Example]) -> list[Floats]:
    rows = [backbone.describe(each.samples) for each in tqdm(examples, "Listening", disable=None)]
    return [np.array(kind) for kind in zip(*rows, strict=True)]

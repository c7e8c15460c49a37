"""Fits and calibrates the head: one general linear model, and one for each stock engine."""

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
# Free and ready-made voices are the likeliest in bulk, and each is far from the general fake.
_STOCK_ENGINES = ("espeak", "flite", "piper", "yaph/tts-samples")
_STOCK_PENALTY = 0.01
# Below the 5% that is aimed for, as other sources will differ from those of `tune`.
_FALSE_ALARMS = 0.04


def fit(backbone: Backbone, examples: Sequence[Example]) -> Head:
    kinds = _described(backbone, examples)
    table = np.hstack(kinds)
    head = Head(table.mean(0), table.std(0) + 1e-6, np.empty(0, "f4"), np.empty(0, "f4"))
    table = head.standardised(table)
    synthetic = np.array([example.synthetic for example in examples])
    general = [
        LogisticRegression(C=penalty, max_iter=300).fit(kind, synthetic, weights_of(examples))
        for kind, penalty in zip(np.hsplit(table, [kinds[0].shape[1]]), _PENALTIES, strict=True)
    ]
    columns = [np.concatenate([model.coef_[0] for model in general])]
    for engine in _STOCK_ENGINES:
        chosen = ~synthetic | [example.source == engine for example in examples]
        model = LogisticRegression(C=_STOCK_PENALTY, class_weight="balanced", max_iter=300)
        columns.append(model.fit(table[chosen], synthetic[chosen]).coef_[0])
    return replace(head, weights=np.stack(columns, axis=1, dtype=np.float32))


def calibrated(head: Head, backbone: Backbone, examples: Sequence[Example]) -> Head:
    """Platt's slope, with the prior at which few real clips reach 0.5."""
    evidence = head.standardised(np.hstack(_described(backbone, examples))) @ head.weights
    synthetic = np.array([example.synthetic for example in examples])
    gains = np.ones(evidence.shape[1], np.float32)
    gains[0] = LogisticRegression().fit(evidence[:, :1], synthetic).coef_.item()
    # No real clip of these passes for a stock voice.
    thresholds = evidence[~synthetic].max(axis=0)
    thresholds[0] = np.quantile(evidence[~synthetic, 0], 1 - _FALSE_ALARMS)
    rate = equal_error_rate(synthetic, ((evidence - thresholds) * gains).max(axis=1))
    print(f"Equal error rate on `tune`: {rate:.1%}")
    return replace(head, weights=gains * head.weights, bias=-gains * thresholds)


def _described(backbone: Backbone, examples: Sequence[Example]) -> list[Floats]:
    rows = [backbone.describe(each.samples) for each in tqdm(examples, "Listening", disable=None)]
    return [np.array(kind) for kind in zip(*rows, strict=True)]

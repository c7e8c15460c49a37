"""Fits the network and the n-gram model apart, and averages their logits."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from scipy import sparse
from sklearn.linear_model import LogisticRegression

from detection.models.text_network import TextNetwork
from detection.text.heads import LABELS, LANGUAGES, PROBE
from detection.text.ngrams import BUCKETS, ngram_buckets
from detection.training.text.examples import Example

Arrays = dict[str, NDArray[Any]]
# A second fit meets the same texts.
_buckets = cache(ngram_buckets)


@dataclass(frozen=True)
class Recipe:
    hidden: int = 256
    epochs: int = 8
    dropout: float = 0.2
    # The n-grams' share of each label's logit, in the order of LABELS.
    ngram_shares: tuple[float, ...] = (0.3, 0.3, 0.45, 0.4, 0.4, 0.4)
    seed: int = 0


def fit(examples: Sequence[Example], encoder: TextNetwork, recipe: Recipe) -> Arrays:
    network = fit_network([example for example in examples if example.encoded], encoder, recipe)
    return combine(network, fit_ngrams(examples), recipe) | {"probe": encoder.run(PROBE)}


def combine(network: Arrays, ngrams: Arrays, recipe: Recipe) -> Arrays:
    share = np.array(recipe.ngram_shares, np.float32)
    return network | {
        "hidden": network["hidden"].astype(np.float16),
        "output": network["output"] * (1 - share),
        "ngrams": (ngrams["ngrams"] * share).astype(np.float16),
        "bias": network["bias"] * (1 - share) + ngrams["bias"] * share,
        "thresholds": np.zeros((len(LANGUAGES), len(LABELS)), np.float32),
        "version": np.array(""),
    }


def fit_network(examples: Sequence[Example], encoder: TextNetwork, recipe: Recipe) -> Arrays:
    torch.manual_seed(recipe.seed)
    vectors = np.stack([encoder.run(text) for example in examples for text in example.windows])
    mean, spread = vectors.mean(axis=0), vectors.std(axis=0) + 1e-3
    inputs = torch.from_numpy((vectors - mean) / spread)
    truth, weights = map(torch.from_numpy, _targets(examples))
    counts = torch.tensor([len(example.windows) for example in examples])
    firsts = counts.cumsum(0) - counts
    hidden = torch.nn.Linear(inputs.shape[1], recipe.hidden)
    output = torch.nn.Linear(recipe.hidden, len(LABELS))
    output.bias.data.fill_(-3)
    dropout = torch.nn.Dropout(recipe.dropout)
    network = torch.nn.Sequential(dropout, hidden, torch.nn.ReLU(), dropout, output)
    batches = [b for _ in range(recipe.epochs) for b in torch.randperm(len(examples)).split(256)]
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.3)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 2e-3, total_steps=len(batches))
    for batch in batches:
        owners = torch.repeat_interleave(counts[batch])
        nth = torch.arange(len(owners)) - (counts[batch].cumsum(0) - counts[batch])[owners]
        logits = network(inputs[firsts[batch][owners] + nth])
        strongest = torch.zeros(len(batch), len(LABELS)).scatter_reduce(
            0, owners[:, None].expand_as(logits), logits, "amax", include_self=False
        )
        loss = torch.nn.functional.binary_cross_entropy_with_logits(
            strongest, truth[batch], weights[batch]
        )
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
    return {
        "mean": mean,
        "spread": spread,
        "hidden": hidden.weight.detach().numpy().T,
        "hidden_bias": hidden.bias.detach().numpy(),
        "output": output.weight.detach().numpy().T,
        "bias": output.bias.detach().numpy(),
    }


def fit_ngrams(examples: Sequence[Example]) -> Arrays:
    buckets = [_buckets(" ".join(example.windows)) for example in examples]
    counts = np.array([len(found) for found in buckets])
    matrix = sparse.csr_matrix(
        (np.repeat(counts**-0.5, counts), np.concatenate(buckets), np.append(0, counts.cumsum())),
        shape=(len(examples), BUCKETS),
    )
    rarity = np.log(len(examples) / (1 + matrix.getnnz(axis=0))) / 6
    matrix = matrix @ sparse.diags(rarity)
    # A label whose sources were all left out is never given.
    ngrams, bias = np.zeros((BUCKETS, len(LABELS))), np.full(len(LABELS), -10, np.float32)
    truths, weightings = _targets(examples)
    for label in np.flatnonzero(truths.any(axis=0)):
        known = weightings[:, label] > 0
        model = LogisticRegression(C=8, solver="liblinear", dual=True, tol=0.1, random_state=0)
        model.fit(matrix[known], truths[known, label], weightings[known, label])
        ngrams[:, label], bias[label] = model.coef_[0] * rarity, model.intercept_[0]
    return {"ngrams": ngrams, "bias": bias}


def _targets(examples: Sequence[Example]) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """Each label's truth, and its weight: none where unjudged, and more for a rare label."""
    rows = [example.row for example in examples]
    truth = np.array([[label in row.labels for label in LABELS] for row in rows], np.float32)
    known = np.array([[label not in row.unknown for label in LABELS] for row in rows], np.float32)
    boost = np.clip((0.1 / truth.mean(axis=0).clip(1e-6)) ** 0.5, 1, 8)
    return truth, known * np.where(truth, boost, 1).astype(np.float32)

"""From a network's logits to probabilities."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]


def softmax(logits: Floats) -> Floats:
    powers = np.exp(logits - logits.max())
    return powers / powers.sum()


def log_softmax(logits: Floats) -> Floats:
    shifted = logits - logits.max()
    return shifted - np.log(np.exp(shifted).sum())


def sigmoid(logits: Floats) -> Floats:
    return (1 + np.tanh(logits / 2)) / 2


def activated(outputs: Floats, activation: str | None) -> Floats:
    """By the name that a model's settings give. Any other means that they are probabilities."""
    function = {"softmax": softmax, "sigmoid": sigmoid}.get(activation or "")
    return function(outputs) if function else outputs

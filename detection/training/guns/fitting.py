"""Fits the head that scores each patch, from labels of whole pictures."""

import numpy as np
import torch
from numpy.typing import NDArray

from detection.models.gun_model import STRONGEST_PATCHES, Head

_HIDDEN = 64
_EPOCHS = 10
_BATCH = 48
_RATE = 2e-3
_DECAY = 1.0
_DROPOUT = 0.2


def fit(patches: NDArray[np.float16], shows_gun: NDArray[np.bool_]) -> Head:
    """`patches` is pictures x patches x features. Only a picture's strongest patches count."""
    torch.manual_seed(0)
    torch.set_num_threads(1)
    sample = patches[::5].astype(np.float32)
    mean, spread = sample.mean(axis=(0, 1)), sample.std(axis=(0, 1))
    inputs = torch.from_numpy(patches).float().sub_(torch.tensor(mean)).div_(torch.tensor(spread))
    truth = torch.tensor(shows_gun).float()
    hidden, output = torch.nn.Linear(len(mean), _HIDDEN), torch.nn.Linear(_HIDDEN, 1)
    network = torch.nn.Sequential(hidden, torch.nn.ReLU(), output)
    optimiser = torch.optim.AdamW(network.parameters(), _RATE, weight_decay=_DECAY)
    for epoch in range(_EPOCHS):
        optimiser.param_groups[0]["lr"] = _RATE * (1 - epoch / _EPOCHS)
        for batch in torch.randperm(len(truth)).split(_BATCH):
            with torch.no_grad():
                strongest = network(inputs[batch])[..., 0].topk(STRONGEST_PATCHES).indices
            chosen = torch.nn.functional.dropout(inputs[batch[:, None], strongest], _DROPOUT)
            logits = network(chosen).mean((1, 2))
            optimiser.zero_grad()
            torch.nn.functional.binary_cross_entropy_with_logits(logits, truth[batch]).backward()
            optimiser.step()
    weights = hidden.weight.detach().numpy().T / spread[:, None]
    bias = hidden.bias.detach().numpy() - mean @ weights
    return Head(weights, bias, output.weight.detach().numpy()[0], output.bias.detach().numpy())

"""Places tokens in time, by where the decoder listened while it wrote them."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

_SMOOTHING = 7


def onsets_of(attention: NDArray[np.float32]) -> list[int]:
    """From heads x tokens x steps, the step at which each token begins on the best path."""
    shares = attention / (attention.sum(-1, keepdims=True) + 1e-12)
    standard = (shares - shares.mean(1, keepdims=True)) / (shares.std(1, keepdims=True) + 1e-12)
    padded = np.pad(standard, ((0, 0), (0, 0), (_SMOOTHING // 2,) * 2), "edge")
    gains = np.sort(sliding_window_view(padded, _SMOOTHING, -1))[..., _SMOOTHING // 2].mean(0)

    # Dynamic time warping, a row at a time: a path enters a row at one step and runs along it.
    steps = np.arange(gains.shape[1])
    entering = np.where(steps == 0, 0.0, -np.inf)
    entries, is_diagonal = [], []
    for row in gains:
        along = np.cumsum(row, dtype=float)
        offers = entering - (along - row)
        best_offer = np.maximum.accumulate(offers)
        entries.append(np.maximum.accumulate(np.where(offers == best_offer, steps, 0)))
        best = best_offer + along
        earlier = np.append(-np.inf, best[:-1])
        is_diagonal.append(earlier > best)
        entering = np.maximum(earlier, best)
    onsets = [int(entries[-1][-1])]
    for index in reversed(range(len(gains) - 1)):
        onsets.append(int(entries[index][onsets[-1] - is_diagonal[index][onsets[-1]]]))
    return onsets[::-1]

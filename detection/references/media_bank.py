"""Finds the references that a picture is a copy of, without comparing it with them all."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from detection.options import Reference
from detection.references.media import hashes_in
from detection.references.picture_hash import BITS, Views, distances

# Each table files every hash under 16 of its bits. A look-up also tries every value of the bits
# whose coefficients are nearest to 0, since those are the ones that a copy gets wrong.
_TABLES = 8
_KEY_BITS = 16
_DOUBTFUL_BITS = 4
_FLIPS = (np.arange(1 << _DOUBTFUL_BITS) >> np.arange(_DOUBTFUL_BITS)[:, None]) & 1


class MediaBank:
    def __init__(self, references: Sequence[Reference]) -> None:
        self._references: list[Reference] = []
        # A sentence for each reference that cannot be looked for.
        self.faults: list[str] = []
        parts = [np.empty((0, BITS // 64), np.uint64)]
        for reference in references:
            try:
                parts.append(hashes_in(bytes(reference.signature)))
                self._references.append(reference)
            except ValueError as error:
                self.faults.append(f"The signature of {reference.name} {error}. Add it again.")
        self._hashes = np.concatenate(parts)
        self._ends = np.cumsum([len(part) for part in parts[1:]])
        tables = _keys(self._hashes).T
        # The rows of `_hashes`, table after table and bucket after bucket.
        self._filed = np.concatenate(
            [np.argsort(keys, kind="stable").astype(np.int32) for keys in tables]
        )
        self._sizes = np.concatenate([np.bincount(k, minlength=1 << _KEY_BITS) for k in tables])
        self._starts = np.cumsum(self._sizes) - self._sizes

    def matches(self, views: Views) -> list[tuple[Reference, int]]:
        """Each reference that the picture copies, with the bits in which they differ."""
        view_numbers, rows = self._candidates(views)
        apart = distances(views.hashes.take(view_numbers, 0), self._hashes.take(rows, 0))
        near = apart <= views.radius
        owners, apart = np.searchsorted(self._ends, rows[near], "right"), apart[near]
        return [(self._references[n], int(apart[owners == n].min())) for n in np.unique(owners)]

    def _candidates(self, views: Views) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
        sureness = np.abs(views.coefficients[:, : _TABLES * _KEY_BITS])
        doubtful = sureness.reshape(-1, _TABLES, _KEY_BITS).argsort()[..., :_DOUBTFUL_BITS]
        keys = _keys(views.hashes)[..., None] ^ ((1 << (_KEY_BITS - 1 - doubtful)) @ _FLIPS)
        buckets = (keys + (np.arange(_TABLES) << _KEY_BITS)[:, None]).ravel()
        sizes = self._sizes[buckets]
        places = np.repeat(self._starts[buckets] - (np.cumsum(sizes) - sizes), sizes)
        view_numbers = np.repeat(np.arange(len(buckets)) // keys[0].size, sizes)
        return view_numbers, self._filed[places + np.arange(len(places))]


@lru_cache(maxsize=4)
def bank_of(references: tuple[Reference, ...]) -> MediaBank:
    return MediaBank(references)


def _keys(hashes: NDArray[np.uint64]) -> NDArray[np.uint16]:
    return hashes.view(">u2")[:, :_TABLES].astype(np.uint16)

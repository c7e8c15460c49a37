"""Compares a face with the operator's reference faces."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from detection.options import Reference
from detection.references.faces import descriptor_in

# Measured on LFW: see docs/cards/known-faces.md.
_DISTANCE_FOR_ONE = 0.52
_STRICTER_A_TENFOLD = 0.035
_SCORE_SLOPE = 20


def match_distance(references: int) -> float:
    """Every reference is another chance of a look-alike, so a larger gallery asks for more."""
    return _DISTANCE_FOR_ONE - _STRICTER_A_TENFOLD * math.log10(max(references, 1))


class Gallery:
    def __init__(self, references: Sequence[Reference]) -> None:
        self._references: list[Reference] = []
        # A sentence for each reference that cannot be looked for.
        self.faults: list[str] = []
        descriptors = []
        for reference in references:
            try:
                descriptors.append(descriptor_in(bytes(reference.signature)))
                self._references.append(reference)
            except ValueError as error:
                self.faults.append(f"The signature of {reference.name} {error}. Add it again.")
        self._descriptors = np.array(descriptors)
        self._limit = match_distance(len(descriptors))

    def matches(self, descriptor: NDArray[np.float32]) -> list[tuple[Reference, float]]:
        """The nearest person within the limit, once for each of their labels, with a score."""
        if not self._references:
            return []
        distances = np.linalg.norm(self._descriptors - descriptor, axis=1)
        person = self._references[int(distances.argmin())].name
        found: dict[tuple[str, str], tuple[Reference, float]] = {}
        for index in sorted(np.flatnonzero(distances <= self._limit), key=distances.item):
            reference = self._references[index]
            if reference.name == person or distances[index] == distances.min():
                score = 1 / (1 + math.exp(_SCORE_SLOPE * (distances[index] - self._limit)))
                key = (reference.name, f"{reference.label} {reference.suggestion}")
                found.setdefault(key, (reference, score))
        return list(found.values())

"""Measures the gallery of known faces on pictures of many people."""

import random
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from detection import models
from detection.faces.gallery import match_distance
from detection.models.slots.faces import FACES
from detection.training.faces.crops import central_face
from detection.training.faces.sources import LFW_FILL
from detection.training.metrics import Rate, flagged


def report(people: Sequence[Sequence[Path]], count: int) -> Iterator[str]:
    """One picture of each person is their reference, and another is looked up.

    Half of the people show which distances give which false-match rates. The other half are
    scored at the shipped distances.
    """
    chosen = random.Random(0).sample([paths[:2] for paths in people if len(paths) > 1], count)
    described = [[_describe(path) for path in paths] for paths in chosen]
    pairs = np.array([pair for pair in described if all(len(each) for each in pair)])
    yield f"A face was found in both pictures of {len(pairs)} of {count} people"
    _, strangers = _distances(pairs[0::2])
    for rate in (1e-3, 1e-4, 3e-5):
        yield f"dev: {rate} of strangers' pairs lie within {np.quantile(strangers, rate):.3f}"
    same, strangers = _distances(pairs[1::2])
    for size in (1, 10, 100, 1000):
        limit = match_distance(size)
        false = Rate(int((strangers <= limit).sum()), strangers.size)
        yield (
            f"test, {size} references, distance {limit:.3f}: found {flagged(-same, -limit)}; "
            f"{false.hits} of {false.total} strangers' pairs match"
        )


def _describe(path: Path) -> NDArray[np.float32]:
    with Image.open(path) as image:
        face, pixels = central_face(image, LFW_FILL), np.asarray(image.convert("RGB"))
    return models.load(FACES).describe(pixels, face) if face else np.empty(0, np.float32)


def _distances(pairs: NDArray[np.float32]) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    apart = np.array([np.linalg.norm(pairs[:, 1] - first, axis=1) for first in pairs[:, 0]])
    return np.diag(apart), apart[~np.eye(len(apart), dtype=bool)]

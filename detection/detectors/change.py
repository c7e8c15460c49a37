"""Tells whether a picture differs from the last one that a model looked at."""

import cv2
import numpy as np
from numpy.typing import NDArray

from detection.models.runtime import thread_count

Pixels = NDArray[np.uint8]

# One sharp pixel is a change, and so is a faint patch. Compression noise is mostly neither.
_SHARP_STEP = 32
_FAINT_STEP = 8
_PATCH = (6, 6)


class ChangeGate:
    """Compares with the last picture let through, so that a slow fade adds up to a change."""

    def __init__(self) -> None:
        cv2.setNumThreads(thread_count())
        self._seen: dict[str, tuple[tuple[int, ...], Pixels]] = {}

    def is_new(self, track: str, pixels: Pixels, scale: float) -> bool:
        """`scale` is how much the model behind the gate shrinks the picture."""
        small = shrink(pixels, scale)
        shape, seen = self._seen.get(track, (None, small))
        if shape == pixels.shape and not differs(seen, small):
            return False
        self._seen[track] = (pixels.shape, small)
        return True


def shrink(pixels: Pixels, scale: float) -> Pixels:
    height, width = (max(1, round(n * min(scale, 1))) for n in pixels.shape[:2])
    return averaged_to(pixels, width, height)


def averaged_to(pixels: Pixels, width: int, height: int) -> Pixels:
    """By averaging. OpenCV halves a picture many times faster than it shrinks by other ratios."""
    while pixels.shape[1] >= 2 * width and pixels.shape[0] >= 2 * height:
        half = (pixels.shape[1] // 2, pixels.shape[0] // 2)
        pixels = np.asarray(cv2.resize(pixels, half, interpolation=cv2.INTER_AREA), np.uint8)
    return np.asarray(cv2.resize(pixels, (width, height), interpolation=cv2.INTER_AREA), np.uint8)


def differs(before: Pixels, after: Pixels) -> bool:
    steps = cv2.absdiff(before, after)
    return bool(steps.max() > _SHARP_STEP or cv2.blur(steps, _PATCH).max() > _FAINT_STEP)


def changed_pixels(before: Pixels, after: Pixels) -> Pixels:
    """Where `differs` would find its reasons: 255 there, and 0 elsewhere."""
    steps = cv2.absdiff(before, after)
    is_calm = cv2.inRange(steps, (0,) * 3, (_SHARP_STEP,) * 3)
    is_even = cv2.inRange(cv2.blur(steps, _PATCH), (0,) * 3, (_FAINT_STEP,) * 3)
    return ~np.asarray(cv2.bitwise_and(is_calm, is_even), np.uint8)

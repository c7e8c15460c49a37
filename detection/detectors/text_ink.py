"""Tells whether a line of text still shows, though the picture behind it has moved."""

import cv2
import numpy as np
from numpy.typing import NDArray

from detection.detectors.change import Pixels

# Shares of the range from the darkest to the lightest in a line's box.
_INK, _STEP, _EDGE = 0.75, 0.35, 0.6
_LEAST_RANGE = 96
_EDGES_EXPLAINED = 0.85
_AROUND = np.ones((3, 3), np.uint8)


def has_same_letters(before: Pixels, after: Pixels) -> bool:
    """For two views of a line's box. False where that cannot be told."""
    old, new = (np.asarray(cv2.cvtColor(p, cv2.COLOR_RGB2GRAY), np.uint8) for p in (before, after))
    height, width = old.shape
    is_line = width >= 2 * height
    return is_line and (_has_same_light_ink(old, new) or _has_same_light_ink(~old, ~new))


def _has_same_light_ink(old: Pixels, new: Pixels) -> bool:
    low, high = np.percentile(old, (1, 99.5))
    level, steep = low + _INK * (high - low), _EDGE * (high - low)
    edges = _edges(old, steep)
    outlines = edges & (cv2.dilate(old, _AROUND) >= level)
    if high - low < _LEAST_RANGE or outlines.sum() <= _EDGES_EXPLAINED * edges.sum():
        return False
    # A word in another colour would change unseen, so the ink must run from end to end.
    blanks = np.diff(np.flatnonzero(outlines.any(axis=0)), prepend=0, append=old.shape[1])
    if blanks.max() >= 0.7 * len(old):
        return False
    ink = (edges & (old >= level)) | (_edges(new, steep) & (new >= level))
    has_faded = outlines & ~_edges(new, steep / 2)
    return not (has_faded | (ink & (cv2.absdiff(old, new) > _STEP * (high - low)))).any()


def _edges(grey: Pixels, steep: float) -> NDArray[np.bool_]:
    return cv2.morphologyEx(grey, cv2.MORPH_GRADIENT, _AROUND) > steep

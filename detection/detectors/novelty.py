"""Tells whether a picture shows a classifier anything new.

`ChangeGate` lets through one changed pixel, as reading text needs. To a classifier, noise and a
slight movement make no difference, but a small inset does.
"""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import cv2
import numpy as np

from detection.detectors.change import Pixels, averaged_to, differs
from detection.models.runtime import thread_count
from detection.samples import Picture

_SIZE = (224, 224)
# A colour that was found this near has only moved.
_REACH = np.ones((5, 5), np.uint8)
# The mean step beyond those colours that makes a patch new.
_PATCH, _NEW_COLOUR = (7, 7), 8
# Busy texture has every colour within reach, so there the mean of a wider patch decides.
_WIDE_PATCH, _NEW_MEAN = (15, 15), 20
# Changes too slight to count are still looked at this often.
_LONGEST_TRUST = 5.0

# Every classifier is fed the same `Picture`.
_shrunk: WeakKeyDictionary[Picture, Pixels] = WeakKeyDictionary()


@dataclass(frozen=True)
class _Seen:
    time: float
    small: Pixels


class NoveltyGate:
    """Compares with the last picture let through, so that a slow drift adds up to a change."""

    def __init__(self) -> None:
        cv2.setNumThreads(thread_count())
        self._seen: dict[str, _Seen] = {}

    def is_new(self, picture: Picture) -> bool:
        if picture not in _shrunk:
            _shrunk[picture] = averaged_to(picture.pixels, *_SIZE)
        small = _shrunk[picture]
        if seen := self._seen.get(picture.track):
            is_recent = 0 < picture.start - seen.time < _LONGEST_TRUST
            if not (_is_novel if is_recent else differs)(seen.small, small):
                return False
        self._seen[picture.track] = _Seen(picture.start, small)
        return True


def _is_novel(before: Pixels, after: Pixels) -> bool:
    means = cv2.absdiff(cv2.blur(before, _WIDE_PATCH), cv2.blur(after, _WIDE_PATCH))
    return bool(
        means.max() > _NEW_MEAN or _has_new_colour(before, after) or _has_new_colour(after, before)
    )


def _has_new_colour(before: Pixels, after: Pixels) -> bool:
    above = cv2.subtract(after, cv2.dilate(before, _REACH))
    below = cv2.subtract(cv2.erode(before, _REACH), after)
    return bool(cv2.blur(cv2.max(above, below), _PATCH).max() > _NEW_COLOUR)

"""Chooses the windows of a frame in which new text may be, so that only those are searched."""

from collections.abc import Sequence

import cv2
import numpy as np
from numpy.typing import NDArray

from detection.detectors.change import Pixels, changed_pixels
from detection.models.text_spotter import CELL, TextSpotter
from detection.samples import Box

Cells = NDArray[np.uint8]

_LIKELY, _LIKELY_LARGE = 0.25, 0.6
# Cells beside a likely one need only be this likely to join its window.
_POSSIBLE = 0.1
# So many cells this likely are text beyond doubt.
_CERTAIN, _CERTAIN_CELLS = 0.9, 3
# Letters too large for the spotter are spotted in a copy this many times smaller.
_COARSER = 4
# Around a spotted cell, in cells: a line is often spotted only in part.
_REACH = np.ones((3, 5), np.uint8)
# The finder's stride, in cells.
_STRIDE = 4


class WindowChooser:
    """Works on one track's frames at the size of the first look, and gives boxes in that size."""

    def __init__(self, spotter: TextSpotter, first: Pixels) -> None:
        self._spotter = spotter
        # Each part as it was when it was last looked at, so that a slow fade adds up to a change.
        self._seen = first.copy()
        self._certain = np.zeros((len(first) // CELL, first.shape[1] // CELL), bool)

    def windows(
        self, small: Pixels, kept: Sequence[Box], doubted: Sequence[Box]
    ) -> tuple[list[Box], Pixels]:
        """The windows, and a mask of the pixels in them that gave cause.

        `kept` are the lines that still show, and `doubted` those that have changed.
        """
        changed = _by_cell(changed_pixels(self._seen, small))
        unexplained = np.asarray(cv2.dilate(changed, _REACH), np.uint8)
        cv2.copyTo(small, _by_pixel(unexplained), self._seen)
        for box in kept:
            unexplained[_cells_of(box)] = 0
        cause = self._spotted(small, unexplained)
        wanted = cv2.dilate(cause | (self._spotted_large(small, kept) & unexplained), _REACH)
        for box in doubted:
            wanted[_cells_of(box, margin=1)] = cause[_cells_of(box)] = 1
        return _rectangles(np.asarray(wanted, np.uint8), kept), _by_pixel(cause)

    def is_explained_by(self, lines: Sequence[Box]) -> bool:
        """Whether these lines account for all the plain text in the latest windows."""
        rest = self._certain.copy()
        for box in lines:
            rest[_cells_of(box, margin=1)] = False
        return bool(rest.sum() < _CERTAIN_CELLS)

    def _spotted(self, small: Pixels, among: Cells) -> Cells:
        spotted = np.zeros_like(among)
        self._certain[:] = False
        if not among.any():
            return spotted
        left, top, right, bottom = _snapped(cv2.boundingRect(among), among.shape, margin=2)
        part = small[top * CELL : bottom * CELL, left * CELL : right * CELL]
        cells = self._spotter.cells(part)
        is_beside = cv2.dilate((cells > _LIKELY).astype(np.uint8), _REACH, iterations=2)
        spotted[top:bottom, left:right] = np.where(cells > _POSSIBLE, is_beside, 0)
        self._certain[top:bottom, left:right] = cells > _CERTAIN
        self._certain &= among > 0
        return spotted & among

    def _spotted_large(self, small: Pixels, kept: Sequence[Box]) -> Cells:
        height, width = small.shape[:2]
        size = [max(1, round(side / _COARSER / 2 / CELL)) * 2 * CELL for side in (width, height)]
        tiny = np.asarray(cv2.resize(small, size, interpolation=cv2.INTER_AREA), np.uint8)
        large = (self._spotter.cells(tiny) > _LIKELY_LARGE).astype(np.uint8)
        cells = cv2.resize(large, (width // CELL, height // CELL), interpolation=cv2.INTER_NEAREST)
        # These cells are coarse, so those of a known line reach well beyond it.
        for box in kept:
            cells[_cells_of(box, margin=_COARSER)] = 0
        return np.asarray(cells, np.uint8)


def _rectangles(wanted: Cells, kept: Sequence[Box]) -> list[Box]:
    """Grown until none overlaps another, or cuts through the middle of a line that is kept."""
    while True:
        before = wanted.copy()
        parts = cv2.connectedComponentsWithStats(wanted, connectivity=4)[2][1:, :4].tolist()
        for left, top, across, down in parts:
            wanted[top : top + down, left : left + across] = 1
        for left, top, right, bottom in kept:
            middle = (top + bottom) // 2
            if wanted[_cells_of((left, middle, right, middle + 1))].any():
                wanted[_cells_of((left, top, right, bottom))] = 1
        for part in parts:
            left, top, right, bottom = _snapped(part, wanted.shape)
            wanted[top:bottom, left:right] = 1
        if np.array_equal(before, wanted):
            return [(x * CELL, y * CELL, (x + w) * CELL, (y + h) * CELL) for x, y, w, h in parts]


def _snapped(part: Sequence[int], shape: tuple[int, ...], margin: int = 0) -> Box:
    """From left, top, width and height to a box whose sides are whole strides."""
    starts, ends = [], []
    for start, length, limit in zip(part[:2], part[2:], shape[::-1], strict=True):
        grown = min(limit, -(-(length + 2 * margin) // _STRIDE) * _STRIDE)
        starts.append(min(max(0, start - (grown - length) // 2), limit - grown))
        ends.append(starts[-1] + grown)
    return starts[0], starts[1], ends[0], ends[1]


def _cells_of(box: Box, margin: int = 0) -> tuple[slice, slice]:
    left, top = (max(0, side // CELL - margin) for side in box[:2])
    right, bottom = (-(-side // CELL) + margin for side in box[2:])
    return np.s_[top:bottom, left:right]


def _by_cell(marks: NDArray[np.uint8]) -> Cells:
    widest = cv2.dilate(marks, np.ones((CELL, CELL), np.uint8), anchor=(0, 0))
    return (widest[::CELL, ::CELL] > 0).astype(np.uint8)


def _by_pixel(cells: Cells) -> Pixels:
    return cells.repeat(CELL, 0).repeat(CELL, 1)

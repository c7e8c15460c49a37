"""A 256-bit perceptual hash: the signs of low DCT frequencies in the middle of a picture.

Stored signatures hold these bits. A change to what `middle_view` gives needs a new version of them.
"""

from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np
from numpy.typing import NDArray

from detection.detectors.change import Pixels, shrink

BITS = 256
_FREQUENCIES = 16
_SIDE = 128
_WORKING_SIDE = 480
# The edges are left out: crops, logos and captions change them.
_MARGIN = 0.12
# The shares that a copy may have lost at its two ends, along either axis.
_CUTS = (
    *((0.0, 0.0), (0.025, 0.025), (0.05, 0.05), (0.075, 0.075), (0.1, 0.1)),
    *((0.0, 0.05), (0.05, 0.0), (0.0, 0.1), (0.1, 0.0)),
)
_BLACK = 16
# Grey levels. With less detail than this, the signs would be those of noise.
_LEAST_DETAIL = 0.02
_LEAST_CONTRAST = 5
# The share of the middle that has one tone: in a title card, and in a slide or a flyer.
_TONE_WIDTH = 7
_PLAIN, _FLAT = 0.85, 0.5
# The most bits in which a copy differs. Different pictures hash more alike the emptier they are,
# and two cards of lettering may differ by a word. docs/cards/known-media.md has the measurements.
_PHOTO_RADIUS, _FLAT_RADIUS, _LETTERING_RADIUS = 60, 32, 8

_ROWS, _COLUMNS = np.divmod(np.arange(BITS), _FREQUENCIES)
_LOWEST_FIRST = np.argsort((_ROWS + 1) ** 2 + (_COLUMNS + 1) ** 2, kind="stable")
_MIRROR = np.where(_COLUMNS % 2, 1, -1).astype(np.float32)[_LOWEST_FIRST]


@dataclass(frozen=True, eq=False)
class Views:
    """Ways of seeing one picture: a row of DCT coefficients for each, lowest frequency first."""

    coefficients: NDArray[np.float32]
    # A hash that differs in no more bits is of the same picture.
    radius: int

    @property
    def hashes(self) -> NDArray[np.uint64]:
        return pack(self.coefficients > 0)


def middle_view(pixels: Pixels) -> Views | None:
    """What a reference is known by, or None when the picture has nothing distinctive."""
    return _views(_thumbnail(pixels), _CUTS[:1], _PLAIN, _LEAST_DETAIL)


def copy_views(pixels: Pixels) -> Views | None:
    """Wherever that middle may lie, if this picture is a cropped or mirrored copy."""
    # A copy of a picture that was only just distinctive may fall on the other side of a limit.
    views = _views(_thumbnail(pixels), _CUTS, (1 + _PLAIN) / 2, _LEAST_DETAIL / 2)
    if views is None:
        return None
    return Views(np.concatenate([views.coefficients, views.coefficients * _MIRROR]), views.radius)


def pack(bits: NDArray[np.bool_]) -> NDArray[np.uint64]:
    return np.ascontiguousarray(np.packbits(bits, axis=-1)).view(np.uint64)


def distances(first: NDArray[np.uint64], second: NDArray[np.uint64]) -> NDArray[np.int32]:
    counts = np.bitwise_count(first ^ second).astype(np.int32)
    return counts[..., 0] + counts[..., 1] + counts[..., 2] + counts[..., 3]


def _views(
    grey: Pixels, cuts: tuple[tuple[float, float], ...], plain: float, least_detail: float
) -> Views | None:
    edge = round(_MARGIN * _SIDE)
    middle = grey[edge:-edge, edge:-edge]
    tones = np.convolve(np.bincount(middle.ravel()), np.ones(_TONE_WIDTH))
    ground = tones.max() / middle.size
    if ground >= plain or middle.std() < _LEAST_CONTRAST:
        return None
    basis = _basis(cuts)
    grid = basis @ (grey - np.float32(middle.mean())) @ basis.T
    by_view = grid.reshape(len(cuts), _FREQUENCIES, len(cuts), _FREQUENCIES).swapaxes(1, 2)
    coefficients = by_view.reshape(-1, BITS)[:, _LOWEST_FIRST]
    if np.median(np.abs(coefficients[0])) < least_detail:
        return None
    if ground < _FLAT:
        return Views(coefficients, _PHOTO_RADIUS)
    marked = np.abs(middle - np.median(middle)) > _TONE_WIDTH
    solid = cv2.erode(marked.astype(np.uint8), np.ones((9, 9), np.uint8))
    is_lettering = solid.sum() < 0.1 * marked.sum()
    return Views(coefficients, _LETTERING_RADIUS if is_lettering else _FLAT_RADIUS)


@cache
def _basis(cuts: tuple[tuple[float, float], ...]) -> NDArray[np.float32]:
    """Cosines over the middle of the original, integrated over each pixel of a cut copy."""
    turns = np.pi * np.arange(1, _FREQUENCIES + 1)[:, None]
    rows = []
    for before, after in cuts:
        borders = np.linspace(before, 1 - after, _SIDE + 1)
        within = np.clip((borders - _MARGIN) / (1 - 2 * _MARGIN), 0, 1)
        rows.append(2 * np.diff(np.sin(turns * within)) / turns)
    return np.concatenate(rows).astype(np.float32)


def _thumbnail(pixels: Pixels) -> Pixels:
    """Grey, square, and without black bars."""
    grey = np.asarray(cv2.cvtColor(pixels, cv2.COLOR_RGB2GRAY), np.uint8)
    grey = shrink(grey, _WORKING_SIDE / min(grey.shape))
    lit = grey > _BLACK
    rows, columns = (np.flatnonzero(lit.mean(axis=axis) > 0.02) for axis in (1, 0))
    if len(rows) and len(columns):
        inner = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
        # A title on black is no picture between bars.
        if lit[inner].mean() > 0.5 and lit[inner].size > 0.1 * lit.size:
            grey = grey[inner]
    return np.asarray(cv2.resize(grey, (_SIDE, _SIDE), interpolation=cv2.INTER_AREA), np.uint8)

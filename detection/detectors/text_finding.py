"""Finds lines of text: a cheap look at the whole frame, then a close one where text is small."""

import cv2
import numpy as np
from numpy.typing import NDArray

from detection.detectors.change import Pixels
from detection.detectors.text_lines import Outline, outlines_in
from detection.models.ocr import TextReader

# The first look is at 640 px, but at no less than half the size up to 1440p.
_SIDE = 640
_SCALE = 0.5
_MAX_SHORT_SIDE = 720
_MAX_AREA = 4_000_000
# The network weighs its input as a whole, so in a long screenshot it overlooks a lone line. Such a
# picture is looked at in strips. Sizes are pixels of the first map, and multiples of its stride.
_STRIP, _STRIP_MARGIN = 1280, 96
# Small text shows at first as thin, faint or broken marks. Sizes are pixels of the first map.
_FAINT = 0.02
_THIN = 5
_REACH_ALONG, _REACH_ACROSS = 80, 12


def first_scale(pixels: Pixels) -> float:
    height, width = pixels.shape[:2]
    wanted = min(_SCALE, _MAX_SHORT_SIDE / min(height, width), (_MAX_AREA / height / width) ** 0.5)
    return min(1.0, max(wanted, _SIDE / max(height, width)))


def find_lines(model: TextReader, pixels: Pixels) -> list[Outline]:
    scale = first_scale(pixels)
    text_map = _first_look(model, pixels, scale)
    if windows := _windows_on_small_text(text_map):
        height, width = (2 * n for n in text_map.shape)
        text_map = np.asarray(cv2.resize(text_map, (width, height)), np.float32)
        method = cv2.INTER_AREA if width < pixels.shape[1] else cv2.INTER_LINEAR
        closer = np.asarray(cv2.resize(pixels, (width, height), interpolation=method), np.uint8)
        for left, top, across, down in windows:
            window = np.s_[2 * top : 2 * (top + down), 2 * left : 2 * (left + across)]
            close = cv2.resize(model.text_map(closer[window], 1), (2 * across, 2 * down))
            # Larger text that the window cuts through is known better from the first look.
            text_map[window] = np.maximum(text_map[window], close)
    return outlines_in(text_map, pixels)


def _first_look(model: TextReader, pixels: Pixels, scale: float) -> NDArray[np.float32]:
    width, height = model.map_size(pixels, scale)
    length = max(width, height)
    if length <= _STRIP + 2 * _STRIP_MARGIN:
        return model.text_map(pixels, scale)
    small = np.asarray(cv2.resize(pixels, (width, height), interpolation=cv2.INTER_AREA), np.uint8)
    axis = 0 if height > width else 1
    maps = []
    for start in range(0, length, _STRIP):
        first, last = max(0, start - _STRIP_MARGIN), min(length, start + _STRIP + _STRIP_MARGIN)
        strip = model.text_map(small.take(range(first, last), axis), 1)
        maps.append(strip.take(range(start - first, min(length, start + _STRIP) - first), axis))
    return np.concatenate(maps, axis)


def _windows_on_small_text(text_map: NDArray[np.float32]) -> list[list[int]]:
    wanted = np.zeros(text_map.shape, np.uint8)
    for left, top, width, height in _patches((text_map > _FAINT).astype(np.uint8)):
        if height <= _THIN:
            rows = slice(max(0, top - _REACH_ACROSS), top + height + _REACH_ACROSS)
            wanted[rows, max(0, left - _REACH_ALONG) : left + width + _REACH_ALONG] = 1
    windows = _patches(wanted)
    if sum(width * height for _, _, width, height in windows) > text_map.size:
        return [[0, 0, text_map.shape[1], text_map.shape[0]]]
    return windows


def _patches(mask: NDArray[np.uint8]) -> list[list[int]]:
    """Left, top, width and height of each connected part."""
    return cv2.connectedComponentsWithStats(mask)[2][1:, :4].tolist()

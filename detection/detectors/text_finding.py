"""Finds lines of text: a cheap look at the whole frame, then a close one where text is small."""

import itertools
from collections.abc import Sequence

import cv2
import numpy as np
from numpy.typing import NDArray

from detection.detectors.change import Pixels, averaged_to
from detection.detectors.text_lines import Outline, outlines_in
from detection.models.ocr import TextReader
from detection.samples import Box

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
# A line that comes this near a window's side may go on after a space.
_CUT_OFF, _EDGE = 0.3, 12
_WIDENING = (-96, -32, 96, 32)
_REACH_ALONG, _REACH_ACROSS = 80, 12


def first_scale(pixels: Pixels) -> float:
    height, width = pixels.shape[:2]
    wanted = min(_SCALE, _MAX_SHORT_SIDE / min(height, width), (_MAX_AREA / height / width) ** 0.5)
    return min(1.0, max(wanted, _SIDE / max(height, width)))


def first_view(model: TextReader, pixels: Pixels) -> Pixels:
    """The picture at the size of the first look."""
    width, height = model.map_size(pixels, first_scale(pixels))
    if height < pixels.shape[0]:
        return averaged_to(pixels, width, height)
    return np.asarray(cv2.resize(pixels, (width, height), interpolation=cv2.INTER_CUBIC), np.uint8)


def find_lines(model: TextReader, pixels: Pixels, small: Pixels) -> list[Outline]:
    return _outlines(model, pixels, _first_look(model, small))


def find_lines_within(
    model: TextReader, pixels: Pixels, small: Pixels, windows: Sequence[Box], spotted: Pixels
) -> list[Outline]:
    """A window widens for as long as a line runs on beyond it.

    Only `spotted` pixels get a closer look.
    """
    height, width = small.shape[:2]
    text_map = np.zeros((height, width), np.float32)
    for window in windows:
        for growth in itertools.count(1):
            left, top, right, bottom = window
            part = _first_look(model, small[top:bottom, left:right])
            edges = (part[:, :_EDGE], part[:2], part[:, -_EDGE:], part[-2:])
            steps = [
                growth * step * (e.max() > _CUT_OFF)
                for e, step in zip(edges, _WIDENING, strict=True)
            ]
            wider = np.clip(np.add(window, steps), 0, (width, height) * 2).tolist()
            if tuple(wider) == window:
                break
            window = tuple(wider)
        view = text_map[top:bottom, left:right]
        np.maximum(view, cv2.resize(part, view.shape[::-1]), out=view)
    return _outlines(model, pixels, text_map, spotted) if windows else []


def _outlines(
    model: TextReader, pixels: Pixels, text_map: NDArray[np.float32], spotted: Pixels | None = None
) -> list[Outline]:
    if windows := _windows_on_small_text(text_map, spotted):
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


def _first_look(model: TextReader, small: Pixels) -> NDArray[np.float32]:
    height, width = small.shape[:2]
    length = max(width, height)
    if length <= _STRIP + 2 * _STRIP_MARGIN:
        return model.text_map(small, 1)
    axis = 0 if height > width else 1
    maps = []
    for start in range(0, length, _STRIP):
        first, last = max(0, start - _STRIP_MARGIN), min(length, start + _STRIP + _STRIP_MARGIN)
        strip = model.text_map(small.take(range(first, last), axis), 1)
        maps.append(strip.take(range(start - first, min(length, start + _STRIP) - first), axis))
    return np.concatenate(maps, axis)


def _windows_on_small_text(
    text_map: NDArray[np.float32], spotted: Pixels | None
) -> list[list[int]]:
    wanted = np.zeros(text_map.shape, np.uint8)
    for left, top, width, height in _patches((text_map > _FAINT).astype(np.uint8)):
        is_spotted = spotted is None or spotted[top : top + height, left : left + width].any()
        if height <= _THIN and is_spotted:
            rows = slice(max(0, top - _REACH_ACROSS), top + height + _REACH_ACROSS)
            wanted[rows, max(0, left - _REACH_ALONG) : left + width + _REACH_ALONG] = 1
    windows = _patches(wanted)
    if sum(width * height for _, _, width, height in windows) > text_map.size:
        return [[0, 0, text_map.shape[1], text_map.shape[0]]]
    return windows


def _patches(mask: NDArray[np.uint8]) -> list[list[int]]:
    """Left, top, width and height of each connected part."""
    # Ten times quicker than labelling every pixel of a mask that is nearly empty.
    contours = cv2.findContours(mask, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]
    outer = (contour for contour in contours if cv2.contourArea(contour, oriented=True) <= 0)
    return [list(cv2.boundingRect(contour)) for contour in outer]

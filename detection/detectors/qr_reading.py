"""Reads the QR codes in a picture with zxing-cpp."""

from collections.abc import Iterator

import cv2
import numpy as np
import zxingcpp

from detection.detectors.change import Pixels
from detection.samples import Box

# Bar codes and Data Matrix mark products and parcels. Micro QR is too short to hold a link.
_FORMATS = zxingcpp.BarcodeFormats(zxingcpp.BarcodeFormat.QRCodeModel2)
# The reader wants about three pixels a module, so a frame up to 1080p is also read enlarged.
_MOST_PIXELS_ENLARGED = 1920 * 1080


def read_codes(pixels: Pixels) -> list[tuple[str, Box]]:
    """The content and the box of each code, from the top down."""
    grey = np.asarray(cv2.cvtColor(pixels, cv2.COLOR_RGB2GRAY), np.uint8)
    codes: list[tuple[str, Box]] = []
    for zoom in (1, 2) if grey.size <= _MOST_PIXELS_ENLARGED else (1,):
        codes += [code for code in _read(grey, zoom) if not any(_same(code, c) for c in codes)]
    return sorted(codes, key=lambda code: (code[1][1], code[1][0]))


def _read(grey: Pixels, zoom: int) -> Iterator[tuple[str, Box]]:
    height, width = grey.shape
    shown = cv2.resize(grey, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_CUBIC)
    for code in zxingcpp.read_barcodes(
        shown, _FORMATS, try_downscale=zoom == 1, text_mode=zxingcpp.TextMode.Plain
    ):
        place = code.position
        corners = (place.top_left, place.top_right, place.bottom_right, place.bottom_left)
        points = np.clip([(p.x // zoom, p.y // zoom) for p in corners], 0, (width, height))
        (left, top), (right, bottom) = points.min(axis=0).tolist(), points.max(axis=0).tolist()
        yield code.text, (left, top, right, bottom)


def _same(first: tuple[str, Box], second: tuple[str, Box]) -> bool:
    (text, (left, top, right, bottom)), (other_text, other) = first, second
    across, down = (other[0] + other[2]) / 2, (other[1] + other[3]) / 2
    return text == other_text and left <= across <= right and top <= down <= bottom

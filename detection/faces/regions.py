"""Where in a picture a small face could be. Searching all of it closely would cost too much."""

from itertools import pairwise

import cv2
import numpy as np

from detection.faces.face import Pixels, area, grown, resized
from detection.samples import Box

# All in pixels of the picture as the close search sees it.
_CELL = 10
_TILE = 260
_MARGIN = 40
_LEAST_CELLS = 4
# Luma, red and blue chroma. Skin of every tone differs in luma far more than in chroma.
_SKIN = ((20, 132, 70), (255, 185, 135))
_COLOURLESS = 6
_FLAT = 10


def likely_regions(pixels: Pixels, scale: float) -> list[Box]:
    """Patches of skin colour that are not flat, the most compact first."""
    height, width = pixels.shape[:2]
    cell = _CELL / scale
    step = max(1, int(cell / 3))
    cells = resized(pixels[::step, ::step], round(width / cell), round(height / cell))
    colours = cv2.cvtColor(cells, cv2.COLOR_RGB2YCrCb)
    contrast = cv2.morphologyEx(colours[..., 0], cv2.MORPH_GRADIENT, np.ones((5, 5), np.uint8))
    likely = contrast > _FLAT
    if np.percentile(np.abs(colours[..., 1:].astype(int) - 128), 99.9) > _COLOURLESS:
        likely &= cv2.inRange(colours, np.array(_SKIN[0]), np.array(_SKIN[1])) > 0
    solid = cv2.morphologyEx(likely.astype(np.uint8), cv2.MORPH_OPEN, np.ones((3, 3), np.uint8))
    patches = cv2.connectedComponentsWithStats(solid)[2][1:]
    regions = []
    for left, top, columns, rows, _ in sorted(patches.tolist(), key=lambda patch: patch[4]):
        if min(columns, rows) < _LEAST_CELLS:
            continue
        for x0, x1 in _pieces(left, columns):
            for y0, y1 in _pieces(top, rows):
                box = (round(x0 * cell), round(y0 * cell), round(x1 * cell), round(y1 * cell))
                if area(box) and solid[y0:y1, x0:x1].sum() >= _LEAST_CELLS**2:
                    regions.append(grown(box, round(_MARGIN / scale)))
    return regions


def _pieces(start: int, length: int) -> list[tuple[int, int]]:
    """A long patch is cut up, so that its cost can be spread over frames."""
    count = -(-length * _CELL // _TILE)
    edges = np.linspace(start, start + length, count + 1).round().astype(int).tolist()
    # With the margins, neighbours overlap by more than the faces that the wide search misses.
    return [(max(start, low - 4), high) for low, high in pairwise(edges)]

"""A face in a picture, and the square of it that models are shown."""

import math
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from detection.samples import Box

Pixels = NDArray[np.uint8]
Points = NDArray[np.float32]

# Where the five points lie in a crop of side 1: the outer and inner corner of the eye on the
# right of the picture, the same of the other eye, and the base of the nose.
TEMPLATE = np.array([(0.775, 0.3), (0.62, 0.305), (0.225, 0.3), (0.38, 0.305), (0.5, 0.586)])
_EYES_TO_CENTRE = 0.2


@dataclass(frozen=True, eq=False)
class Face:
    # It may reach past the picture's edge.
    box: Box
    points: Points
    # The same from frame to frame, for as long as the face is followed.
    number: int = 0

    @property
    def width(self) -> int:
        return self.box[2] - self.box[0]

    def box_within(self, pixels: Pixels) -> Box:
        return clipped(self.box, pixels)

    def window(self, pixels: Pixels, margin: float = 1.0) -> Box:
        """The square from brow to chin. It is moved into the picture, so nothing is made up."""
        height, width = pixels.shape[:2]
        side = float(np.sqrt(self.points.var(axis=0).sum() / TEMPLATE.var(axis=0).sum()))
        across, tilt = self.points[0] - self.points[2]
        angle = math.atan2(tilt, across)
        down = np.array([-math.sin(angle), math.cos(angle)])
        x, y = self.points[:4].mean(axis=0) + down * _EYES_TO_CENTRE * side
        size = max(1, min(round(side * margin), height, width))
        left = min(max(round(x - size / 2), 0), width - size)
        top = min(max(round(y - size / 2), 0), height - size)
        return left, top, left + size, top + size

    def crop(self, pixels: Pixels, side: int, margin: float = 1.0) -> Pixels:
        left, top, right, bottom = self.window(pixels, margin)
        return resized(pixels[top:bottom, left:right], side, side)


def resized(pixels: Pixels, width: int, height: int) -> Pixels:
    method = cv2.INTER_AREA if width < pixels.shape[1] else cv2.INTER_CUBIC
    size = (max(width, 1), max(height, 1))
    return np.asarray(cv2.resize(pixels, size, interpolation=method), np.uint8)


def clipped(box: Box, pixels: Pixels) -> Box:
    height, width = pixels.shape[:2]
    return max(box[0], 0), max(box[1], 0), min(box[2], width), min(box[3], height)


def grown(box: Box, by: int) -> Box:
    return box[0] - by, box[1] - by, box[2] + by, box[3] + by


def area(box: Box) -> int:
    return max(box[2] - box[0], 0) * max(box[3] - box[1], 0)


def overlap(one: Box, other: Box) -> float:
    """The share of the smaller box that lies in the other."""
    left, top = max(one[0], other[0]), max(one[1], other[1])
    shared = area((left, top, min(one[2], other[2]), min(one[3], other[3])))
    return shared / max(min(area(one), area(other)), 1)

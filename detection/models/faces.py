"""dlib's face finder, five-point landmarks and face descriptor."""

import threading
from functools import cached_property
from pathlib import Path
from typing import Any

import cv2
import dlib
import numpy as np
from numpy.typing import NDArray

from detection.faces.face import Face, Pixels, area, clipped, grown, resized
from detection.samples import Box

# The package's 68-point model is for non-commercial use only, and is never loaded.
_LANDMARKS = "shape_predictor_5_face_landmarks.dat"
_DESCRIPTOR = "dlib_face_recognition_resnet_model_v1.dat"
# A little over the finder's 80 px window, so that a face which has shrunk is still found.
_FOLLOWED_WIDTH = 90
# Where a face was a moment ago, or is said to be, a fainter likeness will do.
_SURE_WHEN_EXPECTED = -0.3


class FaceReader:
    """Safe to share between threads: dlib's finder and descriptor keep state, so they lock."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._finder = dlib.get_frontal_face_detector()
        self._landmarks = dlib.shape_predictor(str(folder / _LANDMARKS))
        self._finding, self._describing = threading.Lock(), threading.Lock()

    def search(self, grey: Pixels, region: Box, scale: float, sure: float) -> list[Face]:
        """Faces from about 70 / `scale` px wide, the likeliest first.

        The region may reach past the picture's edge, as a face may.
        """
        left, top, right, bottom = inside = clipped(region, grey)
        if not area(inside):
            return []
        view = resized(
            grey[top:bottom, left:right],
            round((right - left) * scale),
            round((bottom - top) * scale),
        )
        beyond = (top - region[1], region[3] - bottom, left - region[0], region[2] - right)
        above, below, before, after = (round(n * scale) for n in beyond)
        padded = cv2.copyMakeBorder(view, above, below, before, after, cv2.BORDER_REPLICATE)
        with self._finding:
            found, _, _ = self._finder.run(padded, 0, sure)
        corners = np.array([(r.left(), r.top(), r.right(), r.bottom()) for r in found])
        boxes = corners.reshape(-1, 4) / scale + region[:2] * 2
        return [self._face(grey, (a, b, c, d)) for a, b, c, d in boxes.round().astype(int).tolist()]

    def near(self, grey: Pixels, box: Box) -> Face | None:
        """The face at about this place and size. It costs a tenth of a search of the frame."""
        width = box[2] - box[0]
        region = grown(box, round(0.45 * width))
        found = self.search(grey, region, _FOLLOWED_WIDTH / width, _SURE_WHEN_EXPECTED)
        return found[0] if found else None

    def describe(self, pixels: Pixels, face: Face) -> NDArray[np.float32]:
        """128 numbers that lie close together for pictures of one person."""
        points = [dlib.point(round(x), round(y)) for x, y in face.points.tolist()]
        shape = dlib.full_object_detection(dlib.rectangle(*face.box), points)
        chip = dlib.get_face_chip(np.require(pixels, requirements=["C", "W"]), shape)
        with self._describing:
            return np.array(self._descriptor.compute_face_descriptor(chip), np.float32)

    @cached_property
    def _descriptor(self) -> Any:
        return dlib.face_recognition_model_v1(str(self._folder / _DESCRIPTOR))

    def _face(self, grey: Pixels, box: Box) -> Face:
        parts = self._landmarks(grey, dlib.rectangle(*box)).parts()
        return Face(box, np.array([(part.x, part.y) for part in parts], np.float32))

"""Cuts the training faces as the detector does, so that no source is known by its framing."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from tqdm import tqdm

from detection import models
from detection.faces.face import Face, Pixels, Points
from detection.models.slots.faces import FACES
from detection.training.faces.manifest import Row

SIDE = 176
# Room for the random shifts of training.
_MARGIN = 1.05


@dataclass(frozen=True)
class Crops:
    pixels: Pixels
    # The five points of each, as shares of its side.
    points: Points
    # For a fake, the index of its real picture; -1 for a real one.
    originals: NDArray[np.int64]


def cut_crops(folder: Path, rows: Sequence[Row], cache: Path) -> Crops:
    if cache.exists():
        with np.load(cache) as stored:
            if stored["files"].tolist() == [row.file for row in rows]:
                return Crops(*(stored[name] for name in Crops.__annotations__))
    places: dict[str, int] = {}
    pixels: list[Pixels] = []
    points, originals = [], []
    for row in tqdm(rows, "Cutting faces", disable=None):
        if row.label == "fake" and row.original not in places:
            continue
        if cut := _cut(folder / row.file, float(row.fill)):
            original = places.get(row.original, -1)
            places[row.file] = len(pixels)
            pixels.append(cut[0])
            points.append(cut[1])
            originals.append(original)
    crops = Crops(np.array(pixels), np.array(points), np.array(originals))
    np.savez(cache, files=[row.file for row in rows], **vars(crops))
    return crops


def central_face(image: Image.Image, fill: float) -> Face | None:
    """The face in the middle, whose width is about this share of the picture's."""
    size = round(image.width * fill)
    left, top = (image.width - size) // 2, (image.height - size) // 2
    grey = np.asarray(image.convert("L"))
    return models.load(FACES).near(grey, (left, top, left + size, top + size))


def _cut(path: Path, fill: float) -> tuple[Pixels, Points] | None:
    with Image.open(path) as image:
        face, pixels = central_face(image, fill), np.asarray(image.convert("RGB"))
    if face is None:
        return None
    left, top, right, _ = face.window(pixels, _MARGIN)
    points = (face.points - (left, top)) / (right - left)
    return face.crop(pixels, SIDE, _MARGIN), points.astype(np.float32)

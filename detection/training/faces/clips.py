"""Reads the clips to score, and keeps the faces found in them."""

import io
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import av
import numpy as np
from PIL import Image

from detection.detectors.face_swap import sightings
from detection.faces.face import Face, Pixels
from detection.samples import Picture
from detection.training.faces.manifest import Row

_FRAMES = 10
_SECONDS_APART = 0.4
_MARGIN = 1.5
# What a browser's canvas gives a call, roughly.
_CALL_QUALITY = 80


@dataclass(frozen=True)
class Clip:
    row: Row
    # Of the face that is in the most frames. Empty if none was found.
    faces: list[tuple[Pixels, Face]]


def read_clips(folder: Path, rows: Sequence[Row]) -> list[Clip]:
    clips = []
    for _, group in itertools.groupby(rows, lambda row: row.clip or row.file):
        frames = list(group)
        if frames[0].clip:
            pixels = [np.asarray(Image.open(folder / row.file).convert("RGB")) for row in frames]
        else:
            pixels = list(_call_frames(folder / frames[0].file))
        pictures = [
            Picture(index * _SECONDS_APART, (index + 1) * _SECONDS_APART, each)
            for index, each in enumerate(pixels)
        ]
        people = sightings(pictures)
        seen = max(people, key=lambda each: sum(face.width for _, face in each), default=[])
        clips.append(Clip(frames[0], [_cut_out(picture.pixels, face) for picture, face in seen]))
    return clips


def _call_frames(path: Path) -> Iterator[Pixels]:
    """Ten frames from the start of a clip, as JPEG carries them."""
    with av.open(str(path)) as container:
        step = max(1, round(float(container.streams.video[0].guessed_rate or 25) * _SECONDS_APART))
        for frame in itertools.islice(container.decode(video=0), 0, (_FRAMES - 1) * step + 1, step):
            saved = io.BytesIO()
            frame.to_image().save(saved, "JPEG", quality=_CALL_QUALITY)
            yield np.asarray(Image.open(saved))


def _cut_out(pixels: Pixels, face: Face) -> tuple[Pixels, Face]:
    left, top, right, bottom = face.window(pixels, _MARGIN)
    a, b, c, d = face.box
    moved = Face((a - left, b - top, c - left, d - top), face.points - np.array([left, top], "f4"))
    return pixels[top:bottom, left:right].copy(), moved

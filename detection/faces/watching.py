"""Finds the faces of each frame, at a cost that hardly grows with the frame's size."""

import itertools
import math
from collections import deque
from dataclasses import replace
from weakref import WeakKeyDictionary

import cv2
import numpy as np

from detection import models
from detection.detectors.change import ChangeGate
from detection.faces.face import Face, Pixels, area, grown, overlap, resized
from detection.faces.regions import likely_regions
from detection.models.faces import FaceReader
from detection.models.slots.faces import FACES
from detection.samples import Box, Picture

# A search costs about 0.1 ms for every 1,000 pixels.
_WIDE_PIXELS = 130_000
_CLOSE_PIXELS_A_FRAME = 90_000
_CLOSE_PIXELS_AT_FIRST = 1_200_000
# The close search finds faces from 50 px, or from the same share of a frame over 1080p.
_CLOSE_SCALE = 1.4
_FULL_HD = 1920 * 1080
_SECONDS_BETWEEN_SEARCHES = 2.0
_SURE = 0.1
# A small picture that one face fills has lost the outline that the finder leans on.
_SURE_WHEN_FILLED = -0.3
_FILLED = 0.6
_GATE_SIDE = 320
# The mean change of brightness that is taken for a cut to another shot.
_CUT = 28
_SAME_PLACE = 0.4

_numbers = itertools.count(1)
# Every check is fed the same `Picture`, so the first to ask finds the faces for them all.
_found: WeakKeyDictionary[Picture, list[Face]] = WeakKeyDictionary()


class FaceWatcher:
    def __init__(self) -> None:
        self.reader: FaceReader = models.load(FACES)
        self._tracks: dict[str, _Track] = {}

    def faces(self, picture: Picture) -> list[Face]:
        """Largest first. While the picture does not change, they are the very same objects."""
        if picture not in _found:
            track = self._tracks.get(picture.track)
            if track is None or track.shape != picture.pixels.shape:
                track = self._tracks[picture.track] = _Track(self.reader, picture)
            _found[picture] = track.see(picture)
        return _found[picture]


class _Track:
    """Follows the faces that it knows, and now and then searches for others.

    A wide search finds the large faces at once. A close search finds the small ones, and takes a
    few of its regions a frame.
    """

    def __init__(self, reader: FaceReader, first: Picture) -> None:
        self.shape = first.pixels.shape
        self._reader = reader
        self._gate = ChangeGate()
        self._faces: list[Face] = []
        self._thumbnail: Pixels | None = None
        self._searched_at = -math.inf
        self._changed_since_search = False
        self._regions: deque[Box] = deque()
        self._allowance: float = _CLOSE_PIXELS_AT_FIRST
        size = self.shape[0] * self.shape[1]
        self._close_scale = _CLOSE_SCALE * min(1.0, math.sqrt(_FULL_HD / size))
        self._wide_scale = min(self._close_scale, math.sqrt(_WIDE_PIXELS / size))

    def see(self, picture: Picture) -> list[Face]:
        pixels = picture.pixels
        is_new = self._gate.is_new("", pixels, _GATE_SIDE / min(self.shape[:2]))
        if not (is_new or self._regions or self._changed_since_search):
            return self._faces
        grey = np.asarray(cv2.cvtColor(pixels, cv2.COLOR_RGB2GRAY), np.uint8)
        before = self._faces
        if is_new:
            self._changed_since_search = True
            if self._is_cut(grey):
                before = []
                self._regions.clear()
            self._faces = []
            for old in before:
                if face := self._reader.near(grey, old.box):
                    self._add(face, [old])
        is_due = not 0 <= picture.start - self._searched_at < _SECONDS_BETWEEN_SEARCHES
        is_still = picture.end <= picture.start
        has_all = bool(before) and len(self._faces) == len(before)
        if self._changed_since_search and (is_due or is_still or not has_all):
            self._searched_at, self._changed_since_search = picture.start, False
            for face in self._search_widely(grey):
                self._add(face, before)
            if not self._regions and self._wide_scale < self._close_scale:
                self._regions.extend(likely_regions(pixels, self._close_scale))
        self._search_closely(grey, before, math.inf if is_still else self._allowance)
        self._allowance = _CLOSE_PIXELS_A_FRAME
        return self._faces

    def _is_cut(self, grey: Pixels) -> bool:
        last, self._thumbnail = self._thumbnail, resized(grey[::4, ::4], 16, 16)
        return last is None or cv2.absdiff(last, self._thumbnail).mean() > _CUT

    def _search_widely(self, grey: Pixels) -> list[Face]:
        height, width = grey.shape
        if int(grey.max()) - int(grey.min()) < 8:
            return []
        side = min(height, width)
        whole = (0, 0, width, height)
        found = self._reader.search(grey, grown(whole, side // 16), self._wide_scale, _SURE)
        if found or max(height, width) > 1.5 * side:
            return found
        found = self._reader.search(grey, grown(whole, side // 6), 128 / side, _SURE_WHEN_FILLED)
        return [face for face in found[:1] if face.width >= _FILLED * side]

    def _search_closely(self, grey: Pixels, before: list[Face], allowance: float) -> None:
        while self._regions and allowance > 0:
            region = self._regions.popleft()
            if any(
                area(face.box) > area(region) / 4 and overlap(face.box, region) > 0.8
                for face in self._faces
            ):
                continue
            allowance -= area(region) * self._close_scale**2
            for face in self._reader.search(grey, region, self._close_scale, _SURE):
                self._add(face, before)

    def _add(self, face: Face, before: list[Face]) -> None:
        if any(overlap(face.box, known.box) > _SAME_PLACE for known in self._faces):
            return
        taken = {known.number for known in self._faces}
        lost = [old for old in before if old.number not in taken]
        same = (old for old in lost if overlap(grown(old.box, old.width // 2), face.box) > 0.5)
        number = next((old.number for old in same), None) or next(_numbers)
        faces = [*self._faces, replace(face, number=number)]
        self._faces = sorted(faces, key=lambda face: -face.width)

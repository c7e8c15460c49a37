"""Reads one track's frames, going over only the lines that changed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from detection.detectors.change import ChangeGate, Pixels, differs
from detection.detectors.text_finding import find_lines, first_scale
from detection.detectors.text_lines import Outline, reading_order, unstacked
from detection.models.ocr import TextReader
from detection.samples import Box

_MIN_CONFIDENCE = 0.6
# A reading this sure is not tried any other way round.
_SURE = 0.95


@dataclass(frozen=True, eq=False)
class Line:
    text: str
    confidence: float
    outline: Outline
    box: Box
    # What its box held when it was read.
    patch: Pixels


class FrameReader:
    def __init__(self, model: TextReader) -> None:
        self._model = model
        self._gate = ChangeGate()
        # Also those that proved unreadable, so that a pattern is not tried in every frame.
        self._lines: list[Line] | None = None

    def read(self, pixels: Pixels) -> list[Line]:
        """The frame's lines in reading order."""
        if self._gate.is_new("", pixels, first_scale(pixels)) or self._lines is None:
            known, self._lines = self._lines or [], None
            unchanged = [line for line in known if _still_shows(line, pixels)]
            self._lines = [
                _take_same(unchanged, outline.box(pixels)) or self._read_line(outline, pixels)
                for outline in find_lines(self._model, pixels)
            ]
        legible = [line for line in self._lines if _is_legible(line)]
        return [legible[index] for index in reading_order([line.outline for line in legible])]

    def _read_line(self, found: Outline, pixels: Pixels) -> Line:
        box = found.box(pixels)
        patch = pixels[box[1] : box[3], box[0] : box[2]].copy()
        readings = []
        for outline, cut, may_settle in self._ways_to_read(found, pixels):
            text, confidence = self._model.read(cut)
            readings.append(Line(text, confidence, outline, box, patch))
            if confidence >= _SURE and may_settle:
                break
        return max(readings, key=_merit)

    def _ways_to_read(
        self, found: Outline, pixels: Pixels
    ) -> Iterator[tuple[Outline, Pixels, bool]]:
        """Likeliest first. Upside-down capitals can read as confident nonsense: "ONISVO"."""
        cut = found.cut_from(pixels)
        is_column = abs(found.axes[0, 1]) > abs(found.axes[0, 0])
        if found.length < 1.3 * found.height:
            yield found, cut, True
            return
        yield found, cut, not is_column and not self._model.may_be_upside_down(cut)
        yield found.turned(180), cut[::-1, ::-1], not is_column
        if not is_column:
            yield found, cut[:, ::-1], True  # As a phone's front camera mirrors it.
        elif (row := unstacked(found.turned(270).cut_from(pixels))) is not None:
            yield found, row, True


def _merit(line: Line) -> float:
    """Confidence, with a little for length: a wrong way round often yields two sure letters."""
    return line.confidence * (1 - 0.5 / (1 + sum(map(str.isalnum, line.text))))


def _is_legible(line: Line) -> bool:
    # Windows and wheels pass for single letters.
    return line.confidence >= (_MIN_CONFIDENCE if len(line.text) > 1 else 0.9)


def _still_shows(line: Line, pixels: Pixels) -> bool:
    left, top, right, bottom = line.box
    patch = pixels[top:bottom, left:right]
    return patch.shape == line.patch.shape and not differs(line.patch, patch)


def _take_same(lines: list[Line], box: Box) -> Line | None:
    """Remove and return the line at this place. An outline wavers as the rest of a frame moves."""
    for line in lines:
        if np.abs(np.subtract(line.box, box)).max() <= line.outline.height / 5:
            lines.remove(line)
            return line
    return None

"""Reads one track's frames, going over only the lines that changed."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from detection.detectors.change import ChangeGate, Pixels, differs
from detection.detectors.text_finding import find_lines, find_lines_within, first_scale, first_view
from detection.detectors.text_ink import has_same_letters
from detection.detectors.text_lines import Outline, reading_order, unstacked
from detection.detectors.text_windows import WindowChooser
from detection.models.ocr import TextReader
from detection.samples import Box

_MIN_CONFIDENCE = 0.6
# A reading this sure is not tried any other way round.
_SURE = 0.95
# A search of the whole frame makes up for whatever the spotter overlooks.
_GLANCES_BETWEEN_SEARCHES = 15
_MOST_GLANCED_AT = 0.7


@dataclass(frozen=True, eq=False)
class Line:
    text: str
    confidence: float
    outline: Outline
    box: Box
    # What its box held when it was read.
    patch: Pixels


class FrameReader:
    def __init__(self, model: TextReader, most_glances: int = _GLANCES_BETWEEN_SEARCHES) -> None:
        self._model, self._most_glances = model, most_glances
        self._gate = ChangeGate()
        # Also those that proved unreadable, so that a pattern is not tried in every frame.
        self._lines: list[Line] | None = None
        self._chooser: WindowChooser | None = None
        self._shape: tuple[int, ...] = ()
        self._glances = 0

    def read(self, pixels: Pixels, *, is_still: bool = False) -> list[Line]:
        """The frame's lines in reading order. A still picture is always searched whole."""
        if self._gate.is_new("", pixels, first_scale(pixels)) or self._lines is None:
            may_glance = self._lines is not None and pixels.shape == self._shape and not is_still
            lines, self._lines, is_enough = self._lines or [], None, False
            small = first_view(self._model, pixels)
            if may_glance := may_glance and self._glances < self._most_glances:
                self._glances += 1
                lines, is_enough = self._glance(pixels, small, lines)
            if not is_enough:
                stands = _still_shows if may_glance else _is_untouched
                lines = self._search(pixels, small, [old for old in lines if stands(old, pixels)])
            self._lines = lines
        legible = [line for line in self._lines if _is_legible(line)]
        return [legible[index] for index in reading_order([line.outline for line in legible])]

    def _search(self, pixels: Pixels, small: Pixels, unchanged: list[Line]) -> list[Line]:
        self._chooser = WindowChooser(self._model.spotter, small)
        self._shape, self._glances = pixels.shape, 0
        return self._lines_at(find_lines(self._model, pixels, small), pixels, unchanged)

    def _glance(self, pixels: Pixels, small: Pixels, known: list[Line]) -> tuple[list[Line], bool]:
        """Search only where there may be new text. Also says whether that was enough."""
        assert self._chooser is not None
        shrinking = np.tile(np.divide(small.shape[1::-1], pixels.shape[1::-1]), 2)

        def boxes(lines: Iterable[Line]) -> list[Box]:
            return [tuple((shrinking * line.box).round().astype(int).tolist()) for line in lines]

        unchanged = [line for line in known if _still_shows(line, pixels)]
        whole = list(filter(_is_legible, unchanged))
        doubted = (line for line in known if _is_legible(line) and line not in unchanged)
        windows, spotted = self._chooser.windows(small, boxes(whole), boxes(doubted))
        searched = sum((right - left) * (bottom - top) for left, top, right, bottom in windows)
        if searched > _MOST_GLANCED_AT * small[..., 0].size:
            return known, False
        outlines = find_lines_within(self._model, pixels, small, windows, spotted)
        # A window may cut through a line that is known whole.
        outlines = [o for o in outlines if not any(_is_part(o, line, pixels) for line in whole)]
        found = self._lines_at(outlines, pixels, unchanged)
        found += [
            line for line in unchanged if not any(_has_middle_in(line.box, f.box) for f in found)
        ]
        # Without the rest of the frame around it, the finder now and then fails on a plain line.
        sure = [line for line in found if line.confidence >= _SURE]
        is_enough = self._chooser.is_explained_by(boxes(sure))
        return found if is_enough else sure, is_enough

    def _lines_at(self, found: list[Outline], pixels: Pixels, unchanged: list[Line]) -> list[Line]:
        return [
            _take_same(unchanged, outline.box(pixels)) or self._read_line(outline, pixels)
            for outline in found
        ]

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


def _patch_of(line: Line, pixels: Pixels) -> Pixels:
    left, top, right, bottom = line.box
    return pixels[top:bottom, left:right]


def _is_untouched(line: Line, pixels: Pixels) -> bool:
    patch = _patch_of(line, pixels)
    return patch.shape == line.patch.shape and not differs(line.patch, patch)


def _still_shows(line: Line, pixels: Pixels) -> bool:
    if _is_untouched(line, pixels):
        return True
    # A doubtful reading may come out better against the next background.
    return line.confidence >= _SURE and has_same_letters(line.patch, _patch_of(line, pixels))


def _is_part(outline: Outline, line: Line, pixels: Pixels) -> bool:
    is_longer = outline.length > line.outline.length + line.outline.height / 5
    return not is_longer and _has_middle_in(outline.box(pixels), line.box)


def _has_middle_in(box: Box, other: Box) -> bool:
    left, top, right, bottom = other
    return left <= (box[0] + box[2]) / 2 <= right and top <= (box[1] + box[3]) / 2 <= bottom


def _take_same(lines: list[Line], box: Box) -> Line | None:
    """Remove and return the line at this place. An outline wavers as the rest of a frame moves."""
    for line in lines:
        if np.abs(np.subtract(line.box, box)).max() <= line.outline.height / 5:
            lines.remove(line)
            return line
    return None

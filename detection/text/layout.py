"""Passages as one string, with the way back from any stretch of it to a time and a place."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import replace

from detection.results import Finding
from detection.samples import Box, Passage, Span
from detection.text.windows import Window, size
from detection.vocabulary import Label, Suggestion

# After a longer silence, what is said next no longer goes on from what came before.
_MAX_PAUSE = 8.0
_REMEMBERED_SIZE = 24.0


def is_frame(passage: Passage) -> bool:
    return passage.reader == "screen_text" or any(span.box for span in passage.spans)


def box_around(spans: Iterable[Span]) -> Box | None:
    boxes = [span.box for span in spans if span.box]
    if not boxes:
        return None
    lefts, tops, rights, bottoms = zip(*boxes, strict=True)
    return min(lefts), min(tops), max(rights), max(bottoms)


class Layout:
    """The last passage is the new one. A line break parts passages, and the lines of a frame."""

    def __init__(self, passages: Sequence[Passage]) -> None:
        self.passage = passages[-1]
        self.text = ""
        self._spans: list[Span] = []
        self._starts: list[int] = []
        for passage in passages:
            self.text += "\n" * bool(self.text)
            self.new_from = len(self.text)
            self._append(passage)

    def _append(self, passage: Passage) -> None:
        frame, read_to = is_frame(passage), 0
        for number, span in enumerate(passage.spans):
            if number:
                # Chinese words have no space between them.
                joined = not frame and passage.text.startswith(span.text, read_to)
                self.text += "" if joined else "\n" if frame else " "
            read_to = passage.text.find(span.text, read_to) + len(span.text)
            self._spans.append(span)
            self._starts.append(len(self.text))
            self.text += span.text

    def spans(self, window: Window) -> list[Span]:
        first = max(bisect_right(self._starts, window.start) - 1, 0)
        return self._spans[first : max(bisect_left(self._starts, window.end), first + 1)]

    def blocks(self) -> list[Window]:
        """The stretches that read as one: lines that stand together, or else the whole text."""
        pairs = zip(self._spans, self._spans[1:], self._starts[1:], strict=False)
        starts = [0, *(start for above, below, start in pairs if _apart(above.box, below.box))]
        return [Window(*ends) for ends in zip(starts, [*starts[1:], len(self.text)], strict=True)]

    def finding(self, window: Window, label: Label, sub_label: str, confidence: float) -> Finding:
        """Heads and rules are never sure enough to block."""
        spans = self.spans(window)
        return Finding(
            start=min(span.start for span in spans),
            end=max(span.end for span in spans),
            form=self.passage.form,
            label=label,
            sub_label=sub_label,
            confidence=confidence,
            ceiling=Suggestion.REVIEW,
            text=" ".join(self.text[window.start : window.end].split()),
            box=box_around(spans),
            track=self.passage.track,
        )


class Threads:
    """Lays each utterance or cue out after the last words of its track. A frame stands alone."""

    def __init__(self) -> None:
        self._tails: dict[tuple[str, str, str], list[Passage]] = {}

    def lay_out(self, passage: Passage) -> Layout:
        if is_frame(passage):
            return Layout([passage])
        key = (passage.reader, passage.form, passage.track)
        tail = self._tails.get(key, [])
        if tail and not tail[-1].start <= passage.start <= tail[-1].end + _MAX_PAUSE:
            tail = []
        self._tails[key] = _last_words([*tail, passage])
        return Layout([*tail, passage])


def _last_words(passages: Sequence[Passage]) -> list[Passage]:
    kept: list[Passage] = []
    room = _REMEMBERED_SIZE
    for passage in reversed(passages):
        spans: list[Span] = []
        for span in reversed(passage.spans):
            room -= max(size(span.text), 0.5)
            if room >= 0:
                spans.insert(0, span)
        if spans:
            kept.insert(0, replace(passage, spans=tuple(spans)))
    return kept


def _apart(above: Box | None, below: Box | None) -> bool:
    if above is None or below is None:
        return False
    line_height = min(above[3] - above[1], below[3] - below[1])
    across = max(above[0], below[0]) - min(above[2], below[2])
    down = max(above[1], below[1]) - min(above[3], below[3])
    return max(across, down) > 1.5 * line_height

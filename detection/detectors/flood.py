"""Flags repetition and keyboard mashing. A caption that stays on screen is neither."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from detection.detectors.base import Detector, Output
from detection.options import ScanOptions
from detection.results import Finding
from detection.samples import Passage
from detection.text.layout import Layout
from detection.text.matching import matcher_for
from detection.text.normalise import term_key
from detection.text.repetition import is_mashed, repetitions
from detection.text.windows import Window, sentences, size
from detection.vocabulary import Form, Label

_CONFIDENCE = 0.8
_TIMES = 5
_MAX_PAUSE = 5.0
# "Yes" and "thank you" are said again and again in any call.
_SHORTEST_UTTERANCE = 3


@dataclass
class _Streak:
    key: str
    start: float
    end: float
    times: int = 0


class Flood(Detector[Passage]):
    check = "flood"
    takes = Passage
    forms = frozenset({Form.OCR, Form.ASR})
    labels = frozenset({Label.FLOOD})

    def __init__(self, options: ScanOptions) -> None:
        super().__init__(options)
        self._matcher = matcher_for(tuple(options.terms))
        self._streaks: dict[str, _Streak] = {}

    def feed(self, sample: Passage) -> Iterable[Output]:
        if not sample.spans:
            return
        layout, spoken = Layout([sample]), sample.form == Form.ASR
        text = self._matcher.without_allowed(layout.text)
        for window in repetitions(text, spoken=spoken):
            yield layout.finding(window, Label.FLOOD, "repetition", _CONFIDENCE)
        if spoken:
            yield from self._said_again(layout, text)
            return
        for window in sentences(text):
            if is_mashed(text[window.start : window.end]):
                yield layout.finding(window, Label.FLOOD, "mashing", _CONFIDENCE)

    def _said_again(self, layout: Layout, text: str) -> Iterator[Finding]:
        said, key = layout.passage, term_key(text)
        streak = self._streaks.get(said.track)
        if streak is None or streak.key != key or said.start - streak.end > _MAX_PAUSE:
            streak = self._streaks[said.track] = _Streak(key, said.start, said.end)
        streak.times, streak.end = streak.times + 1, said.end
        if streak.times >= _TIMES and size(text) >= _SHORTEST_UTTERANCE:
            finding = layout.finding(Window(0, len(text)), Label.FLOOD, "repetition", _CONFIDENCE)
            yield replace(finding, start=streak.start)

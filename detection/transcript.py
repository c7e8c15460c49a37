"""Keeps everything that was said or shown, once."""

from dataclasses import replace
from difflib import SequenceMatcher

from detection.merging import MAX_PAUSE, clamp
from detection.samples import SECOND_CHANNEL, Passage
from detection.vocabulary import Form


class Transcript:
    def __init__(self) -> None:
        self._passages: list[Passage] = []
        self._latest_on_screen: dict[tuple[str, str], int] = {}

    def add(self, passage: Passage) -> None:
        if not passage.spans:
            return
        if passage.form == Form.OCR:
            key = (passage.reader, passage.track)
            index = self._latest_on_screen.get(key)
            if index is not None and _continues(self._passages[index], passage):
                self._passages[index] = _lengthened(self._passages[index], passage.end)
                return
            self._latest_on_screen[key] = len(self._passages)
        self._passages.append(passage)

    def passages(self, duration: float) -> list[Passage]:
        kept: list[Passage] = []
        for passage in sorted(self._passages, key=lambda p: (p.start, p.track)):
            if not any(_echoes(earlier, passage) for earlier in kept[-20:]):
                kept.append(passage)
        return [_clamped(passage, duration) for passage in kept]


def _continues(shown: Passage, passage: Passage) -> bool:
    same_text = "".join(shown.text.split()) == "".join(passage.text.split())
    return same_text and shown.start <= passage.start <= shown.end + MAX_PAUSE


def _lengthened(passage: Passage, end: float) -> Passage:
    spans = tuple(replace(span, end=max(span.end, end)) for span in passage.spans)
    return replace(passage, spans=spans)


def _echoes(earlier: Passage, passage: Passage) -> bool:
    """Whether both are one utterance, heard in the two channels of one track."""
    return (
        earlier.track != passage.track
        and earlier.track.removesuffix(SECOND_CHANNEL) == passage.track.removesuffix(SECOND_CHANNEL)
        and passage.start < earlier.end
        and SequenceMatcher(None, earlier.text, passage.text).ratio() > 0.9
    )


def _clamped(passage: Passage, duration: float) -> Passage:
    spans = tuple(
        replace(span, start=clamp(span.start, duration), end=clamp(span.end, duration))
        for span in passage.spans
    )
    return replace(passage, spans=spans)

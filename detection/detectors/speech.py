"""Writes down what is said, with the time of every word."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from detection import models
from detection.detectors.base import Detector, Output
from detection.detectors.utterances import FRAME_SECONDS, Utterance, UtteranceCutter
from detection.errors import OptionError
from detection.models.slots import SPEECH
from detection.options import ScanOptions
from detection.samples import SAMPLE_RATE, Passage, Sound, Span
from detection.vocabulary import Form

# A guess from a cough or one word must not decide the language of a whole track.
_SURE_OF_LANGUAGE = 0.7
_LONGEST_WORD = 1.0
# This much speech with no word on it is a stretch that Whisper skipped.
_SKIPPED_SECONDS = 1.0
# Words this near an interruption may be cut short, and are heard again with what follows.
_UNSAFE_TAIL = 1.0


@dataclass
class _Track:
    name: str
    cutter: UtteranceCutter
    language: str | None


class Speech(Detector[Sound]):
    check = "speech"
    takes = Sound
    forms = frozenset({Form.ASR})

    def __init__(self, options: ScanOptions) -> None:
        super().__init__(options)
        self._whisper = models.load(SPEECH)
        self._tracks: dict[str, _Track] = {}
        # "zh-CN" is Chinese too.
        self._language = (options.language or "").lower().replace("_", "-").split("-")[0] or None
        if self._language and not self._whisper.knows(self._language):
            raise OptionError("language", f"the speech model does not know {options.language!r}")

    def feed(self, sample: Sound) -> Iterable[Output]:
        if sample.track not in self._tracks:
            cutter = UtteranceCutter(self._whisper.voice)
            self._tracks[sample.track] = _Track(sample.track, cutter, self._language)
        track = self._tracks[sample.track]
        return list(self._passages(track, track.cutter.feed(sample)))

    def finish(self) -> Iterable[Output]:
        """Transcribe what is held. Feeding may go on afterwards, with the languages kept."""
        tracks = self._tracks.values()
        return [said for track in tracks for said in self._passages(track, track.cutter.finish())]

    def _passages(self, track: _Track, utterances: Iterable[Utterance]) -> Iterator[Passage]:
        for utterance in utterances:
            transcript = self._whisper.transcribe(utterance.samples, track.language)
            if transcript.language_confidence >= _SURE_OF_LANGUAGE:
                track.language = transcript.language
            words = [_on_speech(word, utterance) for word in transcript.words]
            if words:
                words = self._with_skipped(words, utterance, transcript.language)
            if utterance.interrupted:
                words = _hand_back_tail(words, utterance, track.cutter)
            start = utterance.start
            spans = tuple(
                replace(
                    word, text=word.text.strip(), start=start + word.start, end=start + word.end
                )
                for word in words
                if word.text.strip()
            )
            text = "".join(word.text for word in words).strip()
            if any(map(str.isalnum, text)):
                yield Passage(Form.ASR, spans, text, self.check, track.name, transcript.language)

    def _with_skipped(self, words: list[Span], utterance: Utterance, language: str) -> list[Span]:
        """Whisper may stop early, or pass over a sentence that repeats. Hear those parts alone."""
        ends = [0.0, *(word.end for word in words)]
        starts = [*(word.start for word in words), len(utterance.samples) / SAMPLE_RATE]
        found = list(words)
        for start, end in zip(ends, starts, strict=True):
            voiced = utterance.voiced[int(start / FRAME_SECONDS) : int(end / FRAME_SECONDS)]
            if voiced.sum() * FRAME_SECONDS >= _SKIPPED_SECONDS:
                samples = utterance.samples[int(start * SAMPLE_RATE) : int(end * SAMPLE_RATE)]
                found += (
                    _on_speech(replace(w, start=start + w.start, end=start + w.end), utterance)
                    for w in self._whisper.transcribe(samples, language).words
                )
        return sorted(found, key=lambda word: word.start)


def _on_speech(word: Span, utterance: Utterance) -> Span:
    """Alignment gives each pause, and any skipped speech, to a word beside it. Take that back."""
    first, last = int(word.start / FRAME_SECONDS), int(word.end / FRAME_SECONDS)
    voiced = np.flatnonzero(utterance.voiced[first : last + 1])
    start, end = word.start, word.end
    if len(voiced):
        start = max(start, float(first + voiced[0]) * FRAME_SECONDS)
        end = min(end, float(first + voiced[-1] + 1) * FRAME_SECONDS)
    return replace(word, start=start, end=min(end, start + _LONGEST_WORD))


def _hand_back_tail(words: list[Span], utterance: Utterance, cutter: UtteranceCutter) -> list[Span]:
    length = len(utterance.samples) / SAMPLE_RATE
    safe = [word for word in words if word.end <= length - _UNSAFE_TAIL]
    resume = safe[-1].end if safe else 0.0
    cutter.hand_back(utterance, max(resume, length - 3 * _UNSAFE_TAIL))
    return safe

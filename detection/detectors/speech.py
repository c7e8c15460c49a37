"""Writes down what is said, with the time of every word."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from detection import models
from detection.detectors.base import Detector, Output
from detection.detectors.utterances import FRAME_SECONDS, Utterance, UtteranceCutter
from detection.errors import OptionError
from detection.models.slots.readers import SPEECH
from detection.options import ScanOptions
from detection.results import Gap
from detection.samples import SAMPLE_RATE, Passage, Sound, Span
from detection.text.normalise import term_key
from detection.vocabulary import Form

# A guess from a cough or one word must not decide the language of a whole track.
_SURE_OF_LANGUAGE = 0.7
_TELLING_WORDS = 4
_LONGEST_WORD = 1.0
# This much speech with no word on it is a stretch that Whisper skipped.
_SKIPPED_SECONDS = 1.0
_RETRY_SECONDS = 6.0
# This much, still without a word after a second try, is reported as unchecked.
_LOST_SECONDS = 5.0
# Words this near an interruption may be cut short, and are heard again with what follows.
_UNSAFE_TAIL = 1.0


@dataclass
class _Track:
    name: str
    cutter: UtteranceCutter
    language: str | None
    word_before_seam: str = ""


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

    def _passages(self, track: _Track, utterances: Iterable[Utterance]) -> Iterator[Output]:
        for utterance in utterances:
            words, language = self._transcribe(track, utterance)
            for start, end in _unheard(words, utterance, _LOST_SECONDS):
                reason = "Speech was heard, but could not be transcribed."
                yield Gap(utterance.start + start, utterance.start + end, reason)
            if words and _repeats(words[0], track.word_before_seam):
                del words[0]
            if utterance.interrupted:
                words = _hand_back_tail(words, utterance, track.cutter)
            track.word_before_seam = words[-1].text if words and utterance.interrupted else ""
            text = "".join(word.text for word in words).strip()
            if any(map(str.isalnum, text)):
                later = (_moved(word, utterance.start) for word in words)
                spans = tuple(replace(word, text=word.text.strip()) for word in later)
                yield Passage(Form.ASR, spans, text, self.check, track.name, language)

    def _transcribe(self, track: _Track, utterance: Utterance) -> tuple[list[Span], str]:
        transcript = self._whisper.transcribe(
            utterance.samples, track.language, may_differ=self._language is None
        )
        words = [_on_speech(word, utterance) for word in transcript.words]
        clear_words = sum(word.confidence >= 0.5 for word in words)
        if transcript.language_confidence >= _SURE_OF_LANGUAGE and clear_words >= _TELLING_WORDS:
            track.language = transcript.language

        # Whisper may stop early, or pass over a sentence. It rarely does so in a short piece.
        for start, end in list(_unheard(words, utterance, _SKIPPED_SECONDS)):
            if not transcript.words and end - start <= _RETRY_SECONDS:
                break  # The same sound again would give the same nothing.
            cuts = np.linspace(start, end, math.ceil((end - start) / _RETRY_SECONDS) + 1).tolist()
            for first, last in pairwise(cuts):
                samples = utterance.samples[int(first * SAMPLE_RATE) : int(last * SAMPLE_RATE)]
                heard = self._whisper.transcribe(samples, transcript.language).words
                words += (_on_speech(_moved(word, first), utterance) for word in heard)
        return sorted(words, key=lambda word: word.start), transcript.language


def _unheard(
    words: list[Span], utterance: Utterance, least: float
) -> Iterator[tuple[float, float]]:
    """The stretches between words that hold at least this many seconds of speech."""
    ends = [0.0, *(word.end for word in words)]
    starts = [*(word.start for word in words), len(utterance.samples) / SAMPLE_RATE]
    for start, end in zip(ends, starts, strict=True):
        voiced = utterance.voiced[int(start / FRAME_SECONDS) : int(end / FRAME_SECONDS)]
        if voiced.sum() * FRAME_SECONDS >= least:
            yield start, end


def _moved(word: Span, seconds: float) -> Span:
    return replace(word, start=word.start + seconds, end=word.end + seconds)


def _repeats(first: Span, word_before_seam: str) -> bool:
    """Word times are rough, so the sound that was handed back may hold the last word again."""
    key = term_key(word_before_seam)
    return bool(key) and first.start < 0.3 and term_key(first.text) == key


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
    # A little early: half a word heard twice does less harm than half a word lost.
    resume = safe[-1].end - 0.05 if safe else 0.0
    cutter.hand_back(utterance, max(resume, length - 3 * _UNSAFE_TAIL))
    return safe

"""Turns an utterance into timed words, and tries again where a decoding has failed.

faster-whisper's own loop pads all sound to 30 s, which is most of what a short utterance costs, so
only its features and tokenizer are used.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import tokenizers
from faster_whisper.feature_extractor import FeatureExtractor
from faster_whisper.tokenizer import Tokenizer
from numpy.typing import NDArray

from detection.models.vad import VoiceModel
from detection.models.whisper.engine import Decoding, Engine
from detection.models.whisper.onnx_engine import SETTINGS_FILE, OnnxEngine
from detection.samples import SAMPLE_RATE, Span

FULL_SECONDS = 30
# Whisper needs some silence after the words to know that they have ended.
SHORTEST_SECONDS = 10
TRAILING_SECONDS = 3
_FRAMES_A_SECOND = 100
_STEP_SECONDS = 0.02
_MAX_TOKENS_A_SECOND = 14
# OpenAI's limits for a decoding that has failed, and for sound that is no speech.
_MIN_LOG_PROBABILITY = -1.0
_MAX_COMPRESSION = 2.4
_MAX_NO_SPEECH = 0.6
# Machine noise that gets past the voice detector yields only words less likely than this.
_WILD_GUESS = 0.1
_PERHAPS_ANOTHER_LANGUAGE = 0.5
_PLAINLY_ANOTHER_LANGUAGE = 0.7
_PLAINLY_ENGLISH = 0.97


@dataclass(frozen=True)
class Transcript:
    # Times count from the first sample. A word keeps the space before it, if it has one.
    words: list[Span]
    language: str
    language_confidence: float


@dataclass(frozen=True)
class _Attempt:
    encoded: Any
    decoding: Decoding
    loops: bool

    @property
    def is_sound(self) -> bool:
        return not self.loops and self.decoding.log_probability >= _MIN_LOG_PROBABILITY


class _Utterance:
    """Sound that is encoded once for each length that it is padded to."""

    def __init__(
        self, samples: NDArray[np.float32], encode: Callable[[NDArray[np.float32], int], Any]
    ) -> None:
        self.seconds = len(samples) / SAMPLE_RATE
        with_silence = int(self.seconds) + 1 + TRAILING_SECONDS
        self.shortest = min(FULL_SECONDS, max(SHORTEST_SECONDS, with_silence))
        self.at = cache(partial(encode, samples))


class Whisper:
    def __init__(self, folder: Path) -> None:
        self._engine = _open(folder)
        self._vocabulary = tokenizers.Tokenizer.from_file(str(folder / "tokenizer.json"))
        self._features = FeatureExtractor(feature_size=self._engine.mels)
        self._tokenizers: dict[str, Tokenizer] = {}
        self.voice = VoiceModel()

    def knows(self, language: str) -> bool:
        if not self._engine.is_multilingual:
            return language == "en"
        return len(language) <= 3 and self._vocabulary.token_to_id(f"<|{language}|>") is not None

    def transcribe(
        self, samples: NDArray[np.float32], language: str | None = None, *, may_differ: bool = False
    ) -> Transcript:
        """Transcribe up to 30 s. Find the language if none is given, or if it `may_differ` and
        plainly does: held to the wrong one, Whisper translates or invents.
        """
        samples = samples * np.float32(0.7 / max(float(np.abs(samples).max()), 1e-3))
        sound = _Utterance(samples, self._encode)
        padded, confidence = sound.shortest, 1.0
        if not self._engine.is_multilingual:
            language = "en"
        elif language is None:
            language, confidence = self._language_of(sound.at(padded))
            # Any other language is told far better at the trained length.
            if language != "en" or confidence < _PLAINLY_ENGLISH:
                padded = FULL_SECONDS
                language, confidence = self._language_of(sound.at(padded))
        elif may_differ:
            heard, probability = self._language_of(sound.at(padded))
            if heard != language and probability >= _PERHAPS_ANOTHER_LANGUAGE:
                padded = FULL_SECONDS
                heard, probability = self._language_of(sound.at(padded))
                if probability >= _PLAINLY_ANOTHER_LANGUAGE:
                    language, confidence = heard, probability

        attempt = self._best_attempt(sound, padded, language)
        # Noisy English is often taken for another language, by a narrow guess that decodes badly.
        if language != "en" and confidence < _PLAINLY_ANOTHER_LANGUAGE and not attempt.is_sound:
            in_english = self._best_attempt(sound, padded, "en")
            if in_english.is_sound:
                attempt, language, confidence = in_english, "en", 0.0
        tokenizer = self._tokenizer(language)
        decoding = attempt.decoding
        if not decoding.tokens or (decoding.no_speech > _MAX_NO_SPEECH and not attempt.is_sound):
            return Transcript([], language, 0.0)
        words = self._align(decoding, tokenizer, sound.seconds)
        if all(word.confidence < _WILD_GUESS for word in words):
            return Transcript([], language, 0.0)
        return Transcript(words, language, confidence)

    def _best_attempt(self, sound: _Utterance, padded: int, language: str) -> _Attempt:
        tokenizer = self._tokenizer(language)
        attempt = self._decode(sound.at(padded), tokenizer, sound.seconds)
        if not attempt.is_sound and padded < FULL_SECONDS:
            attempt = self._decode(sound.at(FULL_SECONDS), tokenizer, sound.seconds)
        elif attempt.loops and sound.shortest < padded:
            # A loop at one length is rarely one at the other.
            shorter = self._decode(sound.at(sound.shortest), tokenizer, sound.seconds)
            attempt = shorter if shorter.is_sound else attempt
        if attempt.loops:
            attempt = self._decode(attempt.encoded, tokenizer, sound.seconds, no_repeats_of=4)
        return attempt

    def _tokenizer(self, language: str) -> Tokenizer:
        if language not in self._tokenizers:
            is_multilingual = self._engine.is_multilingual
            made = Tokenizer(self._vocabulary, is_multilingual, "transcribe", language)
            self._tokenizers[language] = made
        return self._tokenizers[language]

    def _encode(self, samples: NDArray[np.float32], seconds: int) -> Any:
        padded = np.pad(samples, (0, seconds * SAMPLE_RATE - len(samples)))
        features = self._features(padded)[None, :, : seconds * _FRAMES_A_SECOND]
        features = np.ascontiguousarray(features, np.float32)
        return self._engine.encode(features, self._tokenizer("en"))

    def _language_of(self, encoded: Any) -> tuple[str, float]:
        return self._engine.detect_language(encoded, self._tokenizer("en"))

    def _decode(
        self, encoded: Any, tokenizer: Tokenizer, seconds: float, no_repeats_of: int = 0
    ) -> _Attempt:
        limit = min(224, 16 + int(seconds * _MAX_TOKENS_A_SECOND))
        decoding = self._engine.decode(encoded, tokenizer, limit, no_repeats_of)
        text = tokenizer.decode(decoding.tokens).encode()
        return _Attempt(encoded, decoding, len(text) > _MAX_COMPRESSION * len(zlib.compress(text)))

    def _align(self, decoding: Decoding, tokenizer: Tokenizer, seconds: float) -> list[Span]:
        aligned = self._engine.align(decoding, tokenizer, int(seconds * _FRAMES_A_SECOND))
        words: list[Span] = []
        position = 0
        for text, tokens in zip(*tokenizer.split_to_word_tokens(decoding.tokens), strict=True):
            after = position + len(tokens)
            start, end = (aligned.onsets[at] * _STEP_SECONDS for at in (position, after))
            confidence = float(np.mean(aligned.probabilities[position:after]))
            if words and not any(map(str.isalnum, text)):
                words[-1] = replace(words[-1], text=words[-1].text + text)
            elif words and _is_latin(words[-1].text[-1:]) and _is_latin(text[:1]):
                # In Chinese every token comes as a word, the pieces of an English word too.
                words[-1] = replace(words[-1], text=words[-1].text + text, end=end)
            else:
                words.append(Span(text, start, end, confidence=confidence))
            position = after
        return words


def _is_latin(character: str) -> bool:
    return character.isascii() and character.isalnum()


def _open(folder: Path) -> Engine:
    if (folder / SETTINGS_FILE).is_file():
        return OnnxEngine(folder)
    from detection.models.whisper.ctranslate2_engine import CTranslate2Engine

    return CTranslate2Engine(folder)

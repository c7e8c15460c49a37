"""Whisper on CTranslate2, one utterance at a time.

faster-whisper's own loop pads all sound to 30 s, which is most of what a short utterance costs, so
only its features and tokenizer are used.
"""

import logging
import zlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import ctranslate2
import numpy as np
import tokenizers
from faster_whisper.feature_extractor import FeatureExtractor
from faster_whisper.tokenizer import Tokenizer
from numpy.typing import NDArray

from detection.models.runtime import thread_count
from detection.models.vad import VoiceModel
from detection.samples import SAMPLE_RATE, Span

logger = logging.getLogger(__name__)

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
_PLAINLY_ANOTHER_LANGUAGE = 0.8


@dataclass(frozen=True)
class Transcript:
    # Times count from the first sample. A word keeps the space before it, if it has one.
    words: list[Span]
    language: str
    language_confidence: float


@dataclass(frozen=True)
class _Attempt:
    encoded: Any
    tokens: list[int]
    log_probability: float
    no_speech: float
    loops: bool

    @property
    def is_sound(self) -> bool:
        return not self.loops and self.log_probability >= _MIN_LOG_PROBABILITY


class Whisper:
    def __init__(self, folder: Path) -> None:
        self._model = _open(folder)
        self._vocabulary = tokenizers.Tokenizer.from_file(str(folder / "tokenizer.json"))
        self._features = FeatureExtractor(feature_size=self._model.n_mels)
        self._suppressed = self._tokenizer("en").non_speech_tokens
        self.voice = VoiceModel()

    def knows(self, language: str) -> bool:
        if not self._model.is_multilingual:
            return language == "en"
        return len(language) <= 3 and self._vocabulary.token_to_id(f"<|{language}|>") is not None

    def transcribe(
        self, samples: NDArray[np.float32], language: str | None = None, *, may_differ: bool = False
    ) -> Transcript:
        """Transcribe up to 30 s. Find the language if none is given, or if it `may_differ` and
        plainly does: held to the wrong one, Whisper translates or invents.
        """
        seconds = len(samples) / SAMPLE_RATE
        samples = samples * np.float32(0.7 / max(float(np.abs(samples).max()), 1e-3))
        padded = min(FULL_SECONDS, max(SHORTEST_SECONDS, int(seconds) + 1 + TRAILING_SECONDS))
        confidence = 1.0
        if not self._model.is_multilingual:
            language = "en"
        if language is None:
            padded = FULL_SECONDS  # The language is told far better at the trained length.
        encoded = self._encode(samples, padded)
        if language is None:
            token, confidence = self._model.detect_language(encoded)[0][0]
            language = token[2:-2]
        elif may_differ and self._model.is_multilingual:
            token, probability = self._model.detect_language(encoded)[0][0]
            if token[2:-2] != language and probability >= _PLAINLY_ANOTHER_LANGUAGE:
                return self.transcribe(samples)
        tokenizer = self._tokenizer(language)

        attempt = self._decode(encoded, tokenizer, seconds)
        if not attempt.is_sound and padded < FULL_SECONDS:
            attempt = self._decode(self._encode(samples, FULL_SECONDS), tokenizer, seconds)
        if attempt.loops:
            attempt = self._decode(attempt.encoded, tokenizer, seconds, no_repeat_ngram_size=4)
        if not attempt.tokens or (attempt.no_speech > _MAX_NO_SPEECH and not attempt.is_sound):
            return Transcript([], language, 0.0)
        words = self._align(attempt, tokenizer, seconds)
        if all(word.confidence < _WILD_GUESS for word in words):
            return Transcript([], language, 0.0)
        return Transcript(words, language, confidence)

    def _tokenizer(self, language: str) -> Tokenizer:
        return Tokenizer(self._vocabulary, self._model.is_multilingual, "transcribe", language)

    def _encode(self, samples: NDArray[np.float32], seconds: int) -> Any:
        padded = np.pad(samples, (0, seconds * SAMPLE_RATE - len(samples)))
        features = self._features(padded)[None, :, : seconds * _FRAMES_A_SECOND]
        features = np.ascontiguousarray(features, np.float32)
        return self._model.encode(ctranslate2.StorageView.from_array(features))

    def _decode(self, encoded: Any, tokenizer: Tokenizer, seconds: float, **more: int) -> _Attempt:
        # Timestamps stay on, though unused: without them Whisper skips whole sentences.
        limit = min(224, 16 + int(seconds * _MAX_TOKENS_A_SECOND))
        result = self._model.generate(
            encoded,
            [tokenizer.sot_sequence],
            beam_size=1,
            max_length=2 * limit,  # CTranslate2 generates at most half of it.
            suppress_tokens=[-1, *self._suppressed],
            return_scores=True,
            return_no_speech_prob=True,
            **more,
        )[0]
        tokens = [token for token in result.sequences_ids[0] if token < tokenizer.eot]
        text = tokenizer.decode(tokens).encode()
        loops = len(text) > _MAX_COMPRESSION * len(zlib.compress(text))
        return _Attempt(encoded, tokens, result.scores[0], result.no_speech_prob, loops)

    def _align(self, attempt: _Attempt, tokenizer: Tokenizer, seconds: float) -> list[Span]:
        frames = int(seconds * _FRAMES_A_SECOND)
        aligned = self._model.align(
            attempt.encoded, tokenizer.sot_sequence, [attempt.tokens], frames
        )[0]
        # When each token is first heard. The closing token marks the end of the last word.
        onsets = {token: step * _STEP_SECONDS for token, step in reversed(aligned.alignments)}
        words: list[Span] = []
        position = 0
        for text, tokens in zip(*tokenizer.split_to_word_tokens(attempt.tokens), strict=True):
            after = position + len(tokens)
            start, end = onsets.get(position, seconds), onsets.get(after, seconds)
            confidence = float(np.mean(aligned.text_token_probs[position:after]))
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


def _open(folder: Path) -> Any:
    def on(device: str) -> Any:
        return ctranslate2.models.Whisper(
            str(folder), device, compute_type="auto", intra_threads=thread_count()
        )

    if ctranslate2.get_cuda_device_count():
        try:
            model = on("cuda")
            # CUDA's libraries are only looked for at the first inference.
            silence = np.zeros((1, model.n_mels, _FRAMES_A_SECOND), np.float32)
            model.encode(ctranslate2.StorageView.from_array(silence))
            return model
        except RuntimeError as error:
            logger.warning("Whisper runs on the CPU, because the GPU failed: %s", error)
    return on("cpu")

"""Whisper on CTranslate2: for a GPU, and for models that are published in its format."""

import logging
from pathlib import Path
from typing import Any

import ctranslate2
import numpy as np
from faster_whisper.tokenizer import Tokenizer
from numpy.typing import NDArray

from detection.models.runtime import thread_count
from detection.models.whisper.engine import Alignment, Decoding

logger = logging.getLogger(__name__)


class CTranslate2Engine:
    def __init__(self, folder: Path) -> None:
        self._model = _open(folder)
        self.mels: int = self._model.n_mels
        self.is_multilingual: bool = self._model.is_multilingual

    def encode(self, features: NDArray[np.float32], tokenizer: Tokenizer) -> Any:
        return self._model.encode(ctranslate2.StorageView.from_array(features))

    def detect_language(self, encoded: Any, tokenizer: Tokenizer) -> tuple[str, float]:
        token, probability = self._model.detect_language(encoded)[0][0]
        return token[2:-2], probability

    def decode(
        self, encoded: Any, tokenizer: Tokenizer, most_tokens: int, no_repeats_of: int = 0
    ) -> Decoding:
        result = self._model.generate(
            encoded,
            [tokenizer.sot_sequence],
            beam_size=1,
            max_length=2 * most_tokens,  # CTranslate2 generates at most half of it.
            suppress_tokens=[-1, *tokenizer.non_speech_tokens],
            return_scores=True,
            return_no_speech_prob=True,
            no_repeat_ngram_size=no_repeats_of,
        )[0]
        tokens = [token for token in result.sequences_ids[0] if token < tokenizer.eot]
        return Decoding(tokens, result.scores[0], result.no_speech_prob, encoded)

    def align(self, decoding: Decoding, tokenizer: Tokenizer, frames: int) -> Alignment:
        tokens = decoding.tokens
        aligned = self._model.align(decoding.trace, tokenizer.sot_sequence, [tokens], frames)[0]
        first_steps = dict(reversed(aligned.alignments))
        onsets = [first_steps.get(position, frames // 2) for position in range(len(tokens) + 1)]
        return Alignment(onsets, aligned.text_token_probs)


def _open(folder: Path) -> Any:
    def on(device: str) -> Any:
        return ctranslate2.models.Whisper(
            str(folder), device, compute_type="auto", intra_threads=thread_count()
        )

    if ctranslate2.get_cuda_device_count():
        try:
            model = on("cuda")
            # CUDA's libraries are only looked for at the first inference.
            silence = np.zeros((1, model.n_mels, 100), np.float32)
            model.encode(ctranslate2.StorageView.from_array(silence))
            return model
        except RuntimeError as error:
            logger.warning("Whisper runs on the CPU, because the GPU failed: %s", error)
    return on("cpu")

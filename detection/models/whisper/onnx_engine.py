"""Whisper on ONNX Runtime.

On a CPU, CTranslate2 repacks every weight for every token, which is most of what a token costs. And
the attention that places the words is kept while decoding here, so that takes no second pass.
"""

import json
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from faster_whisper.tokenizer import Tokenizer
from numpy.typing import NDArray

from detection.models.runtime import onnx_session, thread_count
from detection.models.scores import log_softmax, softmax
from detection.models.whisper.aligning import onsets_of
from detection.models.whisper.engine import Alignment, Decoding

ENCODER_FILE, DECODER_FILE, SETTINGS_FILE = "encoder.onnx", "decoder.onnx", "whisper.json"
EMBEDDINGS_FILE, POSITIONS_FILE = "embeddings.npy", "positions.npy"
_MULTILINGUAL_TOKENS = 51865
# In steps of 20 ms.
_LATEST_FIRST_TIMESTAMP = 50

Floats = NDArray[np.float32]


@dataclass(frozen=True)
class _Step:
    logits: Floats
    attention: Floats
    # The keys and values of every token so far, and so their count.
    written: list[Floats]


@dataclass(frozen=True)
class _Heard:
    memory: dict[str, Floats]
    # After the start token: it tells the language, and whether there is speech.
    opening: _Step


class OnnxEngine:
    def __init__(self, folder: Path) -> None:
        settings = json.loads((folder / SETTINGS_FILE).read_text(encoding="utf-8"))
        # In a talk, all else waits for the speech, and would leave a core idle.
        threads = max(thread_count(), min(2, os.cpu_count() or 1))
        self._encoder = onnx_session(folder / ENCODER_FILE, gpu=False, threads=threads)
        self._decoder = onnx_session(folder / DECODER_FILE, gpu=False)
        self._embeddings = np.load(folder / EMBEDDINGS_FILE, mmap_mode="r")
        self._positions = np.load(folder / POSITIONS_FILE)
        self._suppressed: list[int] = settings["suppressed"]
        self._heard_names = [output.name for output in self._encoder.get_outputs()]
        written = [each for each in self._decoder.get_inputs() if each.name.startswith("written")]
        self._written_names = [each.name for each in written]
        self._nothing = [np.zeros((e.shape[0], 0, e.shape[2]), np.float32) for e in written]
        self.mels: int = settings["mels"]
        self.is_multilingual = len(self._embeddings) >= _MULTILINGUAL_TOKENS

    def encode(self, features: Floats, tokenizer: Tokenizer) -> _Heard:
        outputs = self._encoder.run(None, {"features": features})
        memory = dict(zip(self._heard_names, outputs, strict=True))
        return _Heard(memory, self._step(memory, self._nothing, tokenizer.sot))

    def detect_language(self, encoded: _Heard, tokenizer: Tokenizer) -> tuple[str, float]:
        first = tokenizer.sot + 1
        probabilities = softmax(encoded.opening.logits[first : tokenizer.translate])
        token = tokenizer.tokenizer.id_to_token(first + int(probabilities.argmax()))
        return token[2:-2], float(probabilities.max())

    def decode(
        self, encoded: _Heard, tokenizer: Tokenizer, most_tokens: int, no_repeats_of: int = 0
    ) -> Decoding:
        step, eot = encoded.opening, tokenizer.eot
        no_speech = float(softmax(step.logits)[tokenizer.no_timestamps - 1])
        for token in tokenizer.sot_sequence[1:]:
            step = self._step(encoded.memory, step.written, token)
        barred = [*self._suppressed, *tokenizer.non_speech_tokens]
        written: list[int] = []
        total, probabilities, attention = 0.0, [], []
        closing = step.attention
        while len(written) < most_tokens:
            if written and written[-1] < eot:
                closing = step.attention
            logits = step.logits.copy()
            logits[barred + _repeating(written, no_repeats_of)] = -np.inf
            token, log_probability = _choose(logits, written, tokenizer)
            total += log_probability
            if token == eot:
                break
            if token < eot:
                probabilities.append(float(softmax(step.logits[:eot])[token]))
                attention.append(step.attention)
            written.append(token)
            step = self._step(encoded.memory, step.written, token)
        tokens = [token for token in written if token < eot]
        trace = ([*attention, closing], probabilities)
        return Decoding(tokens, total / max(1, len(written)), no_speech, trace)

    def align(self, decoding: Decoding, tokenizer: Tokenizer, frames: int) -> Alignment:
        attention, probabilities = decoding.trace
        heard = np.stack(attention, axis=1)[:, :, : max(1, frames // 2)]
        return Alignment(onsets_of(heard), probabilities)

    def _step(self, memory: dict[str, Floats], written: list[Floats], token: int) -> _Step:
        vector = self._embeddings[token] + self._positions[written[0].shape[1]]
        feed = memory | dict(zip(self._written_names, written, strict=True))
        logits, attention, *kept = self._decoder.run(None, feed | {"token": vector[None]})
        return _Step(logits, attention, kept)


def _choose(logits: Floats, written: list[int], tokenizer: Tokenizer) -> tuple[int, float]:
    """The likeliest token that Whisper's grammar allows: text stands between rising timestamps."""
    eot, zero = tokenizer.eot, tokenizer.timestamp_begin
    logits[eot + 1 : zero] = -np.inf
    if not written:
        logits[:zero] = logits[zero + _LATEST_FIRST_TIMESTAMP + 1 :] = -np.inf
    elif written[-1] < zero:
        logits[zero : max(written) + 1] = -np.inf
    elif len(written) > 1 and written[-2] < zero:
        logits[:eot] = logits[zero : written[-1]] = -np.inf
    else:
        logits[zero:] = -np.inf
    scores = log_softmax(logits)
    if np.exp(scores[zero:]).sum() > np.exp(scores[:zero].max()):
        timestamps = log_softmax(scores[zero:])
        return zero + int(timestamps.argmax()), float(timestamps.max())
    return int(scores.argmax()), float(scores.max())


def _repeating(written: list[int], length: int) -> list[int]:
    """The tokens that would complete a run of this length for the second time."""
    if not length:
        return []
    tail = written[1 - length :]
    starts = range(len(written) - length + 1)
    return [written[at + length - 1] for at in starts if written[at : at + length - 1] == tail]

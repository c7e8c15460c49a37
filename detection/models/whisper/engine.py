"""What transcribing asks of a runtime."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from faster_whisper.tokenizer import Tokenizer
from numpy.typing import NDArray


@dataclass(frozen=True)
class Decoding:
    # Text alone, without timestamps.
    tokens: list[int]
    # The mean over all that was written.
    log_probability: float
    no_speech: float
    # What its engine needs to align it.
    trace: Any


@dataclass(frozen=True)
class Alignment:
    # The encoder's step at which each token is first heard, and one more for the end of the last.
    onsets: list[int]
    probabilities: list[float]


class Engine(Protocol):
    mels: int
    is_multilingual: bool

    def encode(self, features: NDArray[np.float32], tokenizer: Tokenizer) -> Any: ...

    def detect_language(self, encoded: Any, tokenizer: Tokenizer) -> tuple[str, float]:
        """The likeliest language's code, and its probability."""

    def decode(
        self, encoded: Any, tokenizer: Tokenizer, most_tokens: int, no_repeats_of: int = 0
    ) -> Decoding:
        """Greedily, with timestamps, though unused: without them Whisper skips whole sentences."""

    def align(self, decoding: Decoding, tokenizer: Tokenizer, frames: int) -> Alignment: ...

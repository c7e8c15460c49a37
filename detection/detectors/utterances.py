"""Cuts one track's sound into utterances, at its pauses, holding only the current one."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from detection.models.vad import FRAME, VoiceListener, VoiceModel
from detection.samples import SAMPLE_RATE, Sound

FRAME_SECONDS = FRAME / SAMPLE_RATE
# Speech begins above the first probability, and lasts while it is above the second.
_ONSET, _VOICED = 0.5, 0.3
_MIN_VOICED = round(0.15 / FRAME_SECONDS)
_MARGIN = round(0.3 / FRAME_SECONDS)
_CLOSING_PAUSE = round(1.0 / FRAME_SECONDS)
_BREATH = round(0.16 / FRAME_SECONDS)
_LONGEST = round(12 / FRAME_SECONDS)
_BLOCK = 32 * FRAME
# Containers round their timestamps; a smaller step than this is no jump.
_JITTER = 0.05


@dataclass(frozen=True, eq=False)
class Utterance:
    start: float
    samples: NDArray[np.float32]
    # For each frame, whether it holds speech.
    voiced: NDArray[np.bool_]
    # True when it ends in mid-speech, perhaps in mid-word.
    interrupted: bool = False


class UtteranceCutter:
    # The sound that is held, and the probability of speech in each of its whole frames.
    _samples: NDArray[np.float32]
    _speech: NDArray[np.float32]

    def __init__(self, model: VoiceModel) -> None:
        self._model = model
        self._restart(0.0)

    def feed(self, sound: Sound) -> Iterator[Utterance]:
        jump = sound.start - (self._start + len(self._samples) / SAMPLE_RATE)
        if not len(self._samples) or not -_JITTER < jump < _CLOSING_PAUSE * FRAME_SECONDS:
            if abs(jump) >= _JITTER:
                yield from self.finish()
                self._restart(sound.start)
        elif jump >= _JITTER:
            yield from self._hear(np.zeros(round(jump * SAMPLE_RATE), np.float32))
        for offset in range(0, len(sound.samples), _BLOCK):
            yield from self._hear(np.nan_to_num(sound.samples[offset : offset + _BLOCK]))

    def finish(self) -> Iterator[Utterance]:
        end = self._start + len(self._samples) / SAMPLE_RATE
        yield from self._hear(np.zeros(-len(self._samples) % FRAME, np.float32))
        if len(voiced := np.flatnonzero(self._speech >= _VOICED)):
            yield from self._cut(min(int(voiced[-1]) + 1 + _MARGIN, len(self._speech)))
        self._restart(end)

    def hand_back(self, utterance: Utterance, seconds: float) -> None:
        """Begin the next utterance this far into the interrupted one that was just given out."""
        frame = int(seconds / FRAME_SECONDS)
        self._start = utterance.start + frame * FRAME_SECONDS
        self._samples = np.concatenate([utterance.samples[frame * FRAME :], self._samples])
        self._speech = np.concatenate([utterance.voiced[frame:], self._speech])

    def _restart(self, start: float) -> None:
        self._listener = VoiceListener(self._model)
        self._start = start
        self._samples = np.zeros(0, np.float32)
        self._speech = np.zeros(0, np.float32)

    def _hear(self, samples: NDArray[np.float32]) -> Iterator[Utterance]:
        self._samples = np.concatenate([self._samples, samples], dtype=np.float32)
        unheard = self._samples[len(self._speech) * FRAME : len(self._samples) // FRAME * FRAME]
        if not len(unheard):
            return
        self._speech = np.concatenate([self._speech, self._listener.listen(unheard)])
        while True:
            voiced = np.flatnonzero(self._speech >= _VOICED)
            lead = int(voiced[0]) if len(voiced) else len(self._speech)
            self._drop(max(0, lead - _MARGIN))
            voiced = np.flatnonzero(self._speech[:_LONGEST] >= _VOICED)
            if not len(voiced):
                return
            pauses = np.diff(voiced, append=min(len(self._speech), _LONGEST)) - 1
            if len(closing := np.flatnonzero(pauses >= _CLOSING_PAUSE)):
                yield from self._cut(int(voiced[closing[0]]) + 1 + _MARGIN)
            elif len(self._speech) < _LONGEST:
                return
            else:
                longest = np.argmax(pauses * (voiced > _LONGEST // 3))
                if pauses[longest] >= _BREATH and voiced[longest] > _LONGEST // 3:
                    yield from self._cut(int(voiced[longest] + 1 + pauses[longest] // 2))
                else:
                    yield from self._cut(_LONGEST, interrupted=True)

    def _cut(self, frames: int, interrupted: bool = False) -> Iterator[Utterance]:
        speech = self._speech[:frames]
        utterance = Utterance(
            self._start, self._samples[: frames * FRAME], speech >= _VOICED, interrupted
        )
        self._drop(frames)
        if speech.max() >= _ONSET and utterance.voiced.sum() >= _MIN_VOICED:
            yield utterance

    def _drop(self, frames: int) -> None:
        self._start += frames * FRAME_SECONDS
        self._samples = self._samples[frames * FRAME :]
        self._speech = self._speech[frames:]

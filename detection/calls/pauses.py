"""Chooses how much of a call's sound is ready for the transcript, so that no word is cut."""

import numpy as np

from detection import models
from detection.errors import ModelMissing
from detection.models.slots.readers import SPEECH
from detection.models.vad import FRAME, VoiceListener
from detection.samples import SAMPLE_RATE, Sound

_FRAMES_A_SECOND = SAMPLE_RATE / FRAME
_VOICED = 0.3
_CLOSING_PAUSE = round(0.8 * _FRAMES_A_SECOND)
_BREATH = round(0.2 * _FRAMES_A_SECOND)
# Whisper costs nearly as much for two seconds as for seven, and understands the seven better.
_WORTH_A_RUN = round(6 * _FRAMES_A_SECOND)
_LONGEST_WAIT = round(11 * _FRAMES_A_SECOND)


def samples_ready(sound: Sound) -> int:
    """How many samples to transcribe now. The rest waits for what follows."""
    frames = len(sound.samples) // FRAME
    try:
        listener = VoiceListener(models.load(SPEECH).voice)
    except (ModelMissing, models.ModelBroken):
        return len(sound.samples)
    if frames < _CLOSING_PAUSE:
        return 0
    speech = listener.listen(sound.samples[: frames * FRAME])
    if speech[-_CLOSING_PAUSE:].max() < _VOICED:
        return len(sound.samples)
    if frames < _WORTH_A_RUN:
        return 0
    loudest = np.lib.stride_tricks.sliding_window_view(speech, _BREATH).max(axis=1)
    earliest = _WORTH_A_RUN * 2 // 3
    if len(breaths := np.flatnonzero(loudest[earliest:] < _VOICED)):
        return (earliest + int(breaths[-1]) + _BREATH // 2) * FRAME
    if frames < _LONGEST_WAIT:
        return 0
    return (frames // 2 + int(speech[frames // 2 :].argmin())) * FRAME

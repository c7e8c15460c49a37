"""Finds speech that a machine made: text to speech, cloned and converted voices."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from detection import models
from detection.detectors.base import Detector, Output
from detection.detectors.sound_windows import SoundWindows
from detection.detectors.voice_evidence import VoiceEvidence
from detection.models.label_map import counted_classes
from detection.models.slots.sounds import VOICE
from detection.models.vad import FRAME, VoiceListener
from detection.options import ScanOptions
from detection.results import Finding
from detection.samples import SAMPLE_RATE, Sound
from detection.vocabulary import Form, Label, Suggestion

_LEAST_SPEECH = 0.6
_LONGEST_PAUSE = round(0.8 * SAMPLE_RATE / FRAME)
_WINDOW = 3 * SAMPLE_RATE


def judge_voice(samples: NDArray[np.float32]) -> Finding | None:
    """Judge 1 to 10 s of mono sound at 16 kHz. None when it holds too little speech.

    The finding's times count from the first sample. Any number of threads may call it at once.
    Raises `ModelMissing` when the `voice` slot is off or its model was never fetched.
    """
    judge = models.load(VOICE)
    samples = np.nan_to_num(np.asarray(samples, np.float32), posinf=0, neginf=0)
    if len(samples) < _LEAST_SPEECH * SAMPLE_RATE:
        return None
    speech = VoiceListener(judge.activity).listen(samples[: len(samples) // FRAME * FRAME])
    if (speech >= 0.5).sum() * FRAME < _LEAST_SPEECH * SAMPLE_RATE:
        return None
    verdict = judge.judge(_without_silences(samples, speech >= 0.5))
    return Finding(
        0.0,
        len(samples) / SAMPLE_RATE,
        Form.VOICE,
        Label.SYNTHETIC_VOICE,
        "synthetic_voice",
        float(verdict.probabilities[counted_classes(VOICE, judge.labels)].sum()),
        ceiling=Suggestion.REVIEW,
        model=" + ".join(filter(None, (models.model_name(VOICE), judge.version))),
        features=verdict.features,
    )


def _without_silences(
    samples: NDArray[np.float32], voiced: NDArray[np.bool_]
) -> NDArray[np.float32]:
    """From the first word to the last, with long pauses shortened, as the training clips are."""
    from scipy.ndimage import maximum_filter1d  # Listing the detectors must stay quick.

    kept = maximum_filter1d(voiced, _LONGEST_PAUSE)
    first, last = np.flatnonzero(voiced)[[0, -1]]
    kept[:first] = kept[last + 1 :] = False
    return samples[: len(voiced) * FRAME].reshape(-1, FRAME)[kept].ravel()


class SyntheticVoice(Detector[Sound]):
    check = "synthetic_voice"
    takes = Sound
    forms = frozenset({Form.VOICE})
    labels = frozenset({Label.SYNTHETIC_VOICE})

    def __init__(self, options: ScanOptions) -> None:
        super().__init__(options)
        models.load(VOICE)
        self._windows = SoundWindows(_WINDOW, _WINDOW)
        self._evidence: dict[str, VoiceEvidence] = defaultdict(VoiceEvidence)

    def feed(self, sample: Sound) -> Iterable[Output]:
        return self._judge(self._windows.feed(sample))

    def finish(self) -> Iterator[Output]:
        yield from self._judge(self._windows.finish())
        for evidence in self._evidence.values():
            yield from evidence.finish()

    def _judge(self, windows: Iterable[Sound]) -> Iterator[Finding]:
        for window in windows:
            evidence = self._evidence[window.track]
            if found := judge_voice(window.samples):
                placed = replace(found, start=window.start, end=window.end, track=window.track)
                yield from evidence.add(placed)
            else:  # In a stream, the next speech may be long in coming.
                yield from evidence.finish()

"""Hears moans, screams and gunshots."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from detection import models
from detection.detectors.base import Detector, Output
from detection.detectors.classifying import stretch
from detection.detectors.sound_windows import SoundWindows
from detection.models.slots.sounds import SOUNDS
from detection.options import ScanOptions
from detection.results import Finding, Gap
from detection.samples import Sound
from detection.vocabulary import Form, Label, Suggestion

# YAMNet's input. Windows overlap by half, so that no short sound is heard only at an edge.
_WINDOW = 15_600
# A model with this many classes shares its probability as YAMNet does among AudioSet's.
_AUDIOSET_CLASSES = 521


@dataclass(frozen=True)
class _Kind:
    label: Label
    name: str
    # The strongest of these classes counts.
    classes: tuple[str, ...]
    # The probability that scores 0.5. Measured for YAMNet: see docs/cards/sounds.md.
    review: float


_KINDS = (
    _Kind(Label.MOAN, "moan", ("wail, moan", "groan", "moan"), 0.1),
    _Kind(Label.TERROR, "scream", ("screaming", "scream"), 0.3),
    _Kind(
        Label.TERROR, "gunshot", ("gunshot, gunfire", "machine gun", "fusillade", "gunshot"), 0.3
    ),
)


class Sounds(Detector[Sound]):
    check = "sounds"
    takes = Sound
    forms = frozenset({Form.VOICE})
    labels = frozenset({Label.MOAN, Label.TERROR})

    def __init__(self, options: ScanOptions) -> None:
        super().__init__(options)
        self._model = models.load(SOUNDS)
        self._model_name = models.model_name(SOUNDS)
        self._windows = SoundWindows(_WINDOW, _WINDOW // 2)
        names = [name.strip().casefold() for name in self._model.labels]
        self._classes = {
            kind: [index for index, name in enumerate(names) if name in kind.classes]
            for kind in _KINDS
            if options.wants(kind.label)
        }

    def feed(self, sample: Sound) -> Iterator[Output]:
        yield from self._judge(self._windows.feed(sample))
        if unknown := [kind.name for kind, classes in self._classes.items() if not classes]:
            reason = f"The sounds model has no class named {' or '.join(unknown)}."
            yield Gap(sample.start, sample.end, reason, excused=any(self._classes.values()))

    def finish(self) -> Iterable[Output]:
        return self._judge(self._windows.finish())

    def _judge(self, windows: Iterable[Sound]) -> Iterator[Finding]:
        for window in windows:
            probabilities = self._model.judge(window.samples).probabilities
            for kind, classes in self._classes.items():
                if not classes:
                    continue
                score = float(probabilities[classes].max())
                if len(probabilities) >= _AUDIOSET_CLASSES:
                    score = stretch(score, review=kind.review, block=0.95)
                yield Finding(
                    window.start,
                    window.end,
                    Form.VOICE,
                    kind.label,
                    kind.name,
                    score,
                    # Pain, play and films all sound like this, and only a person can tell.
                    ceiling=Suggestion.REVIEW,
                    track=window.track,
                    model=self._model_name,
                    features=probabilities,
                )

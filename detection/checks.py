"""Chooses the detectors that the options need, and keeps one's failure from the others."""

import logging
import math
import threading
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from detection.adapters import adapt
from detection.detectors.base import Detector, Output
from detection.errors import ModelMissing, OptionError
from detection.options import ScanOptions
from detection.results import Finding, Gap
from detection.samples import Passage, Picture, Sample, Sound
from detection.vocabulary import Form, Label, Medium

DetectorClass = type[Detector[Any]]

_MEDIA: dict[type, Medium] = {Picture: Medium.PICTURE, Sound: Medium.SOUND}
_FAILURES_BEFORE_GIVING_UP = 5

logger = logging.getLogger(__name__)


class Check:
    """One detector at work, with the record of what it could not judge."""

    def __init__(
        self, detector: DetectorClass, options: ScanOptions, labels: frozenset[Label]
    ) -> None:
        self.name = detector.check
        self.forms = detector.forms & options.forms
        # None for a detector of text, which the readers feed.
        self.medium = _MEDIA.get(detector.takes)
        self.is_reader = is_reader(detector)
        # A reader's are those of the text detectors that it feeds.
        self.labels = labels
        self.gaps: list[Gap] = []
        self.has_run = False
        # Why the detector could not be built, and whether that is only for want of a model.
        self.load_failure = ""
        self.model_missing = False
        self._detector_class = detector
        self._options = options
        self._detector: Detector[Any] | None = None
        self._failures = 0
        self._lock = threading.Lock()

    def feed(self, sample: Sample) -> list[Output]:
        with self._lock:
            self._load()
            return self._guard(lambda detector: detector.feed(sample), sample.start, sample.end)

    def finish(self) -> list[Output]:
        # Nothing says how much it still held, so a failure here puts the whole input in doubt.
        with self._lock:
            has_run = self.has_run
            outputs = self._guard(lambda detector: detector.finish(), 0.0, math.inf)
            self.has_run = has_run
            return outputs

    def load(self) -> None:
        with self._lock:
            self._load()

    def _load(self) -> None:
        if self._detector or self.load_failure:
            return
        try:
            self._detector = self._detector_class(self._options)
        except ModelMissing as error:
            self.load_failure, self.model_missing = str(error) or "Its model is missing.", True
        except OptionError as error:
            self.load_failure = f"The check cannot follow the option {error}."
        except Exception as error:
            logger.exception("The check %s could not start", self.name)
            self.load_failure = f"The check could not start ({_name_of(error)})."

    def _guard(
        self, call: Callable[[Detector[Any]], Iterable[Output]], start: float, end: float
    ) -> list[Output]:
        outputs: list[Output] = []
        if self._detector is None or self._failures >= _FAILURES_BEFORE_GIVING_UP:
            return outputs
        try:
            for output in call(self._detector):
                if isinstance(output, Gap):
                    self.gaps.append(output)
                elif isinstance(output, Finding):
                    outputs.append(adapt(output, self._options.adapters))
                else:
                    outputs.append(output)
        except Exception as error:
            logger.exception("The check %s failed at %.1f s", self.name, start)
            self._failures += 1
            if self._failures >= _FAILURES_BEFORE_GIVING_UP:
                end = math.inf
            self.gaps.append(Gap(start, end, f"The check failed ({_name_of(error)})."))
        else:
            self._failures, self.has_run = 0, True
        return outputs


def plan_checks(options: ScanOptions, detectors: Sequence[DetectorClass]) -> list[Check]:
    """The checks that these options need. Each loads its model when its first sample comes."""
    usable = [detector for detector in detectors if detector.forms & options.forms]
    text_judges = [detector for detector in usable if detector.takes is Passage]
    wants_text = any(options.wants(label) for judge in text_judges for label in judge.labels)
    checks = []
    for detector in usable:
        if is_reader(detector):
            fed = [judge for judge in text_judges if judge.forms & detector.forms & options.forms]
            labels = frozenset(label for judge in fed for label in judge.labels_for(options))
            # The transcript is worth keeping even when nothing judges it.
            transcribes = wants_text and Form.ASR in detector.forms & options.forms
            needed = bool(labels) or transcribes or detector.check in options.required_checks
        else:
            labels = detector.labels_for(options)
            needed = bool(labels)
        if needed:
            checks.append(Check(detector, options, labels))
    return checks


def is_reader(detector: DetectorClass) -> bool:
    return not detector.labels and detector.takes is not Passage


def _name_of(error: Exception) -> str:
    # The message itself may hold a server path, so it goes to the log alone.
    return f"{type(error).__name__}; see the log"

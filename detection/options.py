"""What to look for, how closely, and where a score becomes a suggestion."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from detection.adapters import Adapter
from detection.errors import OptionError
from detection.vocabulary import SPOKEN_LANGUAGES, Form, Label, Suggestion

SAMPLING_MODES = ("interval", "fps", "average")
Word = TypeVar("Word", Label, Form)


@dataclass(frozen=True)
class Sampling:
    """Which frames are looked at. Sound and subtitles are always checked whole.

    `interval` takes a frame every `interval` seconds (0 takes every frame), `fps` takes `fps`
    frames a second, and `average` spreads `count` frames evenly. In the first two, `count` is a
    cap. All begin at `start`. The gaps that `start` and `count` leave are chosen on purpose: they
    show in coverage and do not force a review.
    """

    mode: str = "interval"
    interval: float = 1.0
    fps: float = 1.0
    count: int | None = None
    start: float = 0.0

    def __post_init__(self) -> None:
        if self.mode not in SAMPLING_MODES:
            raise OptionError("mode", f"must be one of {', '.join(SAMPLING_MODES)}")
        for name in ("interval", "start"):
            if not 0 <= getattr(self, name) < math.inf:
                raise OptionError(name, "must be 0 or more seconds")
        if not 0 < self.fps < math.inf:
            raise OptionError("fps", "must be above 0")
        if self.count is not None and self.count < 1:
            raise OptionError("count", "must be 1 or more")
        if self.mode == "average" and self.count is None:
            raise OptionError("count", "is required when the mode is average")


@dataclass(frozen=True)
class Thresholds:
    """Scores from which a label suggests review or block. `block=None` never blocks."""

    review: float = 0.5
    block: float | None = 0.95

    def __post_init__(self) -> None:
        if not 0 < self.review <= 1:
            raise OptionError("review", "must be above 0 and at most 1")
        if self.block is not None and not self.review <= self.block <= 1:
            raise OptionError("block", "must lie between the review threshold and 1")

    def suggest(self, score: float) -> Suggestion:
        if self.block is not None and score >= self.block:
            return Suggestion.BLOCK
        return Suggestion.REVIEW if score >= self.review else Suggestion.PASS


@dataclass(frozen=True)
class Term:
    """A word or phrase to find. One that suggests `pass` excuses the hits that lie inside it."""

    text: str
    label: Label
    suggestion: Suggestion = Suggestion.REVIEW


@dataclass(frozen=True)
class Reference:
    """A face, picture or clip of the operator's to look for, as `detection.references` made it."""

    name: str
    signature: bytes
    label: Label = Label.POLITICS
    suggestion: Suggestion = Suggestion.REVIEW


@dataclass(frozen=True)
class ScanOptions:
    # None asks for whatever is installed. A label given by name forces a review if it cannot run.
    labels: frozenset[Label] | None = None
    forms: frozenset[Form] = frozenset(Form)
    sampling: Sampling = Sampling()
    thresholds: Mapping[Label, Thresholds] = field(default_factory=dict)
    # Checks that force a review unless they ran in full or had nothing to run on.
    required_checks: frozenset[str] = frozenset()
    terms: tuple[Term, ...] = ()
    # The spoken language as an ISO 639-1 code; None finds it from the speech.
    language: str | None = None
    # Whether the term lists that come with Screenroom apply, beside `terms`.
    starter_terms: bool = True
    known_faces: tuple[Reference, ...] = ()
    known_media: tuple[Reference, ...] = ()
    # Corrections to the shipped detectors' scores, fitted to the operator's own examples.
    adapters: tuple[Adapter, ...] = ()
    # Whether the report lists every sampled frame, flagged or not, each kept as evidence.
    keep_frames: bool = False
    # Makes `labels` only narrow what is checked: one that cannot run then forces no review.
    labels_if_installed: bool = False
    # Whether a recording's scan ends at the first segment that suggests `block`.
    stop_at_block: bool = False

    def __post_init__(self) -> None:
        if self.labels is not None:
            object.__setattr__(self, "labels", _members("labels", self.labels, Label))
        object.__setattr__(self, "forms", _members("forms", self.forms, Form))
        if isinstance(self.required_checks, str):
            raise OptionError("required_checks", "must be a collection of names, not one name")
        object.__setattr__(self, "required_checks", frozenset(self.required_checks))
        if not all(isinstance(pair, Thresholds) for pair in self.thresholds.values()):
            raise OptionError("thresholds", "must give a Thresholds for each label")
        if self.language and re.split("[-_]", self.language.lower())[0] not in SPOKEN_LANGUAGES:
            raise OptionError("language", "must be a code that Whisper knows, such as en or zh")

    @property
    def named_labels(self) -> frozenset[Label]:
        """The labels that force a review if they cannot be checked."""
        return frozenset() if self.labels_if_installed else self.labels or frozenset()

    def wants(self, label: Label) -> bool:
        return self.labels is None or label in self.labels

    def seeks(self, reference: Reference) -> bool:
        return self.wants(reference.label) and reference.suggestion != Suggestion.PASS

    def thresholds_for(self, label: Label) -> Thresholds:
        return self.thresholds.get(label, Thresholds())


def _members(option: str, names: Iterable[str], kind: type[Word]) -> frozenset[Word]:
    """Callers write lists of plain strings, and a misspelt one would go unchecked."""
    if isinstance(names, str):
        raise OptionError(option, "must be a collection of names, not one name")
    try:
        return frozenset(map(kind, names))
    except ValueError as error:
        raise OptionError(option, f"{error}: use {', '.join(kind)}") from None

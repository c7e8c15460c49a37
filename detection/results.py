"""What detectors and scans give back."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from detection.samples import Box, Passage
from detection.vocabulary import CheckStatus, Form, Label, Medium, Suggestion

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


@dataclass(frozen=True)
class Finding:
    """One detector's score for one moment, reported however low it is.

    Detectors scale their scores so that 0.5 is their measured operating point, which lets one
    threshold a label serve every detector of that label.
    """

    start: float
    end: float
    form: Form
    label: Label
    sub_label: str
    confidence: float
    # Set where a list, not a threshold, decides: a term carries its own suggestion.
    suggestion: Suggestion | None = None
    # The most that a threshold may make of this score.
    ceiling: Suggestion = Suggestion.BLOCK
    text: str = ""
    keywords: tuple[str, ...] = ()
    box: Box | None = None
    track: str = ""
    model: str = ""
    # The vector that the score was computed from, of one length for a model. It lets a project
    # fit an adapter to its own examples. It is left out of reports.
    features: "NDArray[np.float32] | None" = field(default=None, compare=False, repr=False)


@dataclass(frozen=True)
class Gap:
    """A stretch that a check could not judge."""

    start: float
    end: float
    reason: str
    # True when the options asked for it, or when nothing installed could have judged it.
    excused: bool = False


@dataclass(frozen=True)
class Loss:
    """A stretch of the input that reached no detector. With no medium, it is lost to them all."""

    medium: Medium | None
    gap: Gap


@dataclass(frozen=True)
class Segment:
    """Neighbouring findings of one kind that reached the review threshold."""

    start: float
    end: float
    form: Form
    label: Label
    sub_label: str
    confidence: float
    suggestion: Suggestion
    text: str = ""
    keywords: tuple[str, ...] = ()
    box: Box | None = None
    track: str = ""
    model: str = ""
    # The time of the strongest finding, and the name that `keep_evidence` gave its frame.
    peak: float = 0.0
    evidence: str | None = None


@dataclass(frozen=True)
class Coverage:
    check: str
    status: CheckStatus
    reason: str = ""
    labels: tuple[Label, ...] = ()
    gaps: tuple[tuple[float, float], ...] = ()
    forces_review: bool = False


@dataclass(frozen=True)
class MediaInfo:
    # `video`, `audio` or `picture`.
    kind: str
    container: str
    mime_type: str
    # As a player shows the main picture; None without one.
    width: int | None = None
    height: int | None = None
    frame_rate: float | None = None
    video_codec: str | None = None
    audio_codec: str | None = None
    # Whether browsers play the file itself, on the same clock and with all that was checked.
    browser_ready: bool = False


@dataclass(frozen=True)
class Frame:
    """A sampled frame, with the highest score that it got for each label."""

    time: float
    track: str
    scores: dict[Label, float]
    evidence: str | None = None


@dataclass(frozen=True)
class Report:
    media: MediaInfo
    duration: float
    suggestion: Suggestion
    scores: dict[Label, float]
    coverage: list[Coverage]
    segments: list[Segment]
    # Speech, subtitles and screen text by start time; text that stays on screen appears once.
    passages: list[Passage]
    # The strongest finding of each label, form and sub-label, flagged or not.
    peaks: list[Finding] = field(default_factory=list)
    frames_checked: int = 0
    # Filled only with `keep_frames`.
    frames: list[Frame] = field(default_factory=list)

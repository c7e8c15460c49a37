"""A cloud's answers, in Screenroom's words."""

from dataclasses import dataclass, field
from datetime import datetime

from detection.vocabulary import Form, Suggestion


@dataclass(frozen=True)
class Hit:
    start: float
    end: float
    form: Form
    label: str
    suggestion: Suggestion
    # A cloud gives no score for a matched word, and a term's is 1 here too.
    confidence: float = 1.0
    sub_label: str = ""
    text: str = ""
    keywords: tuple[str, ...] = ()
    box: tuple[int, ...] | None = None
    track: str = ""
    picture_url: str = ""


@dataclass(frozen=True)
class Verdict:
    """A job that has ended."""

    suggestion: Suggestion = Suggestion.REVIEW
    hits: list[Hit] = field(default_factory=list)
    # What it flags the whole job for, with no time. One counts if no hit has its label.
    summary: list[Hit] = field(default_factory=list)
    # Why the cloud checked nothing.
    failure: str = ""
    # What the cloud said beside its result.
    remark: str = ""
    # The labels that it checked, with their highest scores, where the answer tells.
    labels: frozenset[str] | None = None
    scores: dict[str, float] = field(default_factory=dict)
    # A file of all the hits, where `hits` holds only the first few; and why some are missing.
    hits_url: str = ""
    gap: str = ""
    # The text that the job's starter gave it to echo.
    reference: str = ""
    # What was checked: a name to show, and an address or the vendor's own id for the file.
    name: str = ""
    media_url: str = ""
    media_id: str = ""
    # For a moment of a live stream: its `app`, `room` and `user`, and when.
    publisher: dict[str, str] = field(default_factory=dict)
    happened_at: datetime | None = None

    @property
    def unplaced(self) -> list[Hit]:
        placed = {hit.label for hit in self.hits}
        return [hit for hit in self.summary if hit.label not in placed]

    @property
    def stream(self) -> str:
        """The key under which moments join. One that can be played stands alone."""
        return "" if self.media_url else "/".join(self.publisher.values())


@dataclass(frozen=True)
class Notice:
    """What a callback says. It has a `verdict`, or else says in `news` why there is none."""

    remote_id: str = ""
    verdict: Verdict | None = None
    news: str = ""
    reference: str = ""
    can_be_queried: bool = True

"""What a list says about a task in one row."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

from django.db.models import Count, F, Prefetch, QuerySet, Window
from django.db.models.functions import RowNumber
from django.db.models.lookups import Exact
from django.utils import timezone

from detection.vocabulary import CheckStatus, Suggestion
from tasks_api.actions.reviews import holder_of
from tasks_api.models import ReviewTarget, Segment, Task, User
from tasks_api.models.findings import BY_SEVERITY
from tasks_api.search.finding import Excerpt

# Of the target time.
DUE_SOON = 0.75


@dataclass(frozen=True)
class Summary:
    task: Task
    worst: Segment | None
    segment_count: int
    # Worst first.
    labels: list[str]
    # The stored name of the worst finding's frame, or of the worst that has one.
    evidence: str
    unchecked: list[dict[str, Any]]
    holder: User | None
    # Where a search found its words.
    excerpt: Excerpt | None = None


@dataclass(frozen=True)
class Wait:
    """An item's time in the queue, in seconds, against its target."""

    seconds: float
    target: float

    @classmethod
    def of(cls, task: Task, target: ReviewTarget) -> Self:
        waited = max(0, (timezone.now() - task.waiting_since).total_seconds())
        return cls(waited, target.time_for(task.kind).total_seconds())

    @property
    def share(self) -> float:
        return round(min(1, self.seconds / self.target), 2)

    @property
    def remaining(self) -> float:
        return self.target - self.seconds

    @property
    def standing(self) -> str:
        if self.seconds > self.target:
            return "overdue"
        return "due" if self.share >= DUE_SOON else ""


def worst_first(segments: Iterable[Segment]) -> list[Segment]:
    return sorted(
        segments, key=lambda s: (-Suggestion(s.suggestion).severity, -s.confidence, s.start)
    )


def unchecked(task: Task) -> list[dict[str, Any]]:
    """The checks that missed something, those that force a review first."""
    missed = (CheckStatus.PARTIAL, CheckStatus.UNAVAILABLE)
    entries = [entry for entry in task.coverage if entry["status"] in missed]
    return sorted(entries, key=lambda entry: not entry.get("forces_review"))


def for_rows(tasks: QuerySet[Task]) -> QuerySet[Task]:
    """Loads all that `summarise` reads in two queries, however many rows there are."""
    # A stream can have thousands, so only each label's worst are read: with a frame and without.
    place = Window(
        RowNumber(),
        partition_by=[F("task"), F("label"), Exact(F("evidence"), "")],
        order_by=BY_SEVERITY,
    )
    leading = (
        Segment.objects.standing()
        .annotate(place=place, siblings=Window(Count("pk"), partition_by="task"))
        .filter(place=1)
        .defer("model", "box", "clip", "text")
    )
    return (
        tasks.select_related("claimed_by")
        .defer("peaks", "rules", "metadata", "source_url", "callback_url")
        .prefetch_related(Prefetch("segments", leading, to_attr="leading_segments"))
    )


def summarise(task: Task, excerpt: Excerpt | None = None) -> Summary:
    """Of a task that `for_rows` has loaded."""
    leading = vars(task)["leading_segments"]
    segments = worst_first(leading)
    return Summary(
        task=task,
        worst=next(iter(segments), None),
        segment_count=leading[0].siblings if leading else 0,
        labels=list(dict.fromkeys(segment.label for segment in segments)),
        evidence=next((segment.evidence for segment in segments if segment.evidence), ""),
        unchecked=unchecked(task),
        holder=holder_of(task),
        excerpt=excerpt,
    )

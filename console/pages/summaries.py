"""What a list says about a task in one row."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from django.db.models import Prefetch, QuerySet

from detection.vocabulary import CheckStatus, Suggestion
from tasks_api.actions.reviews import holder_of
from tasks_api.models import Segment, Task, User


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
    return (
        tasks.select_related("claimed_by")
        .defer("peaks", "rules", "metadata", "source_url", "callback_url")
        .prefetch_related(Prefetch("segments", Segment.objects.defer("model", "box")))
    )


def summarise(task: Task) -> Summary:
    segments = worst_first(task.segments.all())
    return Summary(
        task=task,
        worst=next(iter(segments), None),
        segment_count=len(segments),
        labels=list(dict.fromkeys(segment.label for segment in segments)),
        evidence=next((segment.evidence for segment in segments if segment.evidence), ""),
        unchecked=unchecked(task),
        holder=holder_of(task),
    )

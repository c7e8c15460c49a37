"""What a task's outcome is, whichever of Tencent's shapes it is put in."""

from collections.abc import Iterable
from typing import Any

from detection.vocabulary import Suggestion
from tasks_api.models import Segment, Task


def verdict_of(task: Task) -> str | None:
    """A person's decision wins, also over a failure. None while there is no result."""
    return task.decision or task.suggestion


def standing_segments(task: Task) -> list[Segment]:
    """A moderator who passes a task has overruled all that was found in it."""
    return [] if task.decision == Suggestion.PASS else list(task.segments.all())


def strongest(segments: Iterable[Segment]) -> Segment | None:
    return max(
        segments, key=lambda s: (Suggestion(s.suggestion).severity, s.confidence), default=None
    )


def open_gaps(task: Task) -> list[dict[str, Any]]:
    """The coverage entries that force a review which no one has made yet."""
    return [] if task.decision else [entry for entry in task.coverage if entry["forces_review"]]


def explain_gaps(task: Task) -> str:
    gaps = " ".join(f"{entry['check']}: {entry['reason']}" for entry in open_gaps(task))
    return gaps and f"Not everything could be checked. {gaps}"


def explain_failure(task: Task) -> str:
    return task.error_message or "The task was stopped."

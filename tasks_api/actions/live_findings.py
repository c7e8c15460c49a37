"""What running calls and streams store alike. Call these with the task locked, then save it."""

from collections.abc import Callable, Iterable
from dataclasses import asdict

from detection import results
from detection.calls.outcomes import Outcome, fold_coverage
from detection.merging import MAX_PAUSE
from detection.vocabulary import Suggestion
from tasks_api.actions.audit import SYSTEM, record
from tasks_api.models import Segment, Task


def add_segment(
    task: Task,
    found: results.Segment,
    pause: float = MAX_PAUSE,
    keep_picture: Callable[[], str] = str,
) -> Segment | None:
    """Join it to a like one within `pause` seconds. None unless it is new, or makes that graver."""
    fields = asdict(found) | {"keywords": list(found.keywords)}
    alike = task.segments.filter(
        **{name: fields[name] for name in ("label", "form", "sub_label", "track")},
        start__lte=found.end + pause,
        end__gte=found.start - pause,
    )
    joined = next((row for row in alike if row.keywords == fields["keywords"]), None)
    if joined is None:
        return task.segments.create(**fields | {"evidence": keep_picture()})
    rise = found.suggestion.severity - Suggestion(joined.suggestion).severity
    # A peak stays with its evidence.
    can_move_peak = rise == 0 and not (joined.evidence or joined.clip)
    is_new_peak = rise > 0 or (can_move_peak and found.confidence > joined.confidence)
    changes = fields | {"evidence": keep_picture()} if is_new_peak else {}
    changes |= {"start": min(joined.start, found.start), "end": max(joined.end, found.end)}
    changes["confidence"] = max(joined.confidence, found.confidence)
    Segment.objects.filter(pk=joined.pk).update(**changes)
    return Segment.objects.get(pk=joined.pk) if rise > 0 else None


def add_totals(task: Task, outcome: Outcome) -> None:
    for label, score in outcome.scores.items():
        task.scores[label] = max(score, task.scores.get(label, 0.0))
    add_coverage(task, outcome.coverage)
    task.frames_checked += outcome.frames


def add_coverage(task: Task, entries: Iterable[results.Coverage]) -> None:
    stored = (results.Coverage(**entry) for entry in task.coverage)
    task.coverage = [asdict(entry) for entry in fold_coverage([*stored, *entries])]


def reopen_if_passed(task: Task) -> None:
    """The moderator passed what they had seen, and something else has come since."""
    if task.decision == Suggestion.PASS:
        task.decision = task.decided_at = task.suggestion = None
        record(task.project_id, SYSTEM, "task.reopened", task)

"""What a moderator adds to a task besides the decision: marks on segments, and notes."""

from django.db import transaction
from django.utils.translation import gettext as _

from detection.vocabulary import Suggestion
from tasks_api.actions.audit import Actor, record
from tasks_api.actions.reviews import refuse_if_anothers
from tasks_api.actions.states import lock_task
from tasks_api.errors import Conflict, NotFound, Refusal
from tasks_api.models import Segment, Task
from tasks_api.models.findings import Mark
from tasks_api.models.reviews import Note

# The `source` of a segment that a person added.
MODERATOR = "moderator"
LONGEST_NOTE = 2000


@transaction.atomic
def mark_segment(task: Task, segment_id: int, mark: str | None, *, actor: Actor) -> None:
    """Confirm or dismiss a segment, or clear its mark. One that was added goes when dismissed."""
    task = _lock_for_marking(task, actor)
    segment = task.segments.filter(pk=segment_id).first()
    if segment is None:
        raise NotFound("no_segment", _("This finding is no longer there."))
    if segment.mark != Mark.ADDED:
        task.segments.filter(pk=segment_id).update(mark=mark)
        _record(task, f"segment.{mark or 'unmarked'}", segment, actor)
    elif mark == Mark.DISMISSED:
        segment.delete()
        _record(task, "segment.removed", segment, actor)


@transaction.atomic
def add_segment(
    task: Task, *, start: float, end: float, form: str, label: str, text: str = "", actor: Actor
) -> Segment:
    task = _lock_for_marking(task, actor)
    length = task.duration or 0
    if not 0 <= start <= min(end, length):
        message = _("A finding must start within the media, and cannot end before it starts.")
        raise Refusal("bad_stretch", message, field="start")
    segment = task.segments.create(
        start=start,
        end=min(end, length),
        peak=start,
        form=form,
        label=label,
        text=text,
        confidence=1,
        suggestion=Suggestion.REVIEW.value,
        source=MODERATOR,
        mark=Mark.ADDED,
    )
    _record(task, "segment.added", segment, actor)
    return segment


@transaction.atomic
def add_note(task: Task, text: str, *, actor: Actor) -> Note:
    task = lock_task(task.id)
    note = task.notes.create(text=text, actor=actor.name)
    record(task.project_id, actor, "task.noted", task, note=note.pk)
    return note


def _lock_for_marking(task: Task, actor: Actor) -> Task:
    task = lock_task(task.id)
    if not task.suggestion:
        raise Conflict(
            "wrong_state", _("The task has not been checked, so it has no findings yet.")
        )
    refuse_if_anothers(task, actor)
    return task


def _record(task: Task, action: str, segment: Segment, actor: Actor) -> None:
    details = {"label": segment.label, "start": segment.start, "end": segment.end}
    record(task.project_id, actor, action, task, **details)

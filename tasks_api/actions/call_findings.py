"""What workers store about a running call: findings, its level, and from level 2 its media."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import partial

from django.db import transaction
from django.db.models import Max

from detection import results
from detection.calls import defence
from detection.calls.outcomes import Outcome
from detection.vocabulary import Form, Medium, Suggestion, strictest
from tasks_api.actions.audit import SYSTEM, Actor, record
from tasks_api.actions.events import announce_finding, emit
from tasks_api.actions.jobs import enqueue_job, holding
from tasks_api.actions.live_findings import add_segment, add_totals, reopen_if_passed
from tasks_api.actions.media import discard_blob_if_unused
from tasks_api.actions.states import lock_task
from tasks_api.calls import messages, relay
from tasks_api.errors import Conflict
from tasks_api.models import Blob, Job, JobKind, Passage, Task, TaskState
from tasks_api.models.calls import Call, KeptPiece
from tasks_api.rest.representations import TaskSerializer

# As `Call.received` and `Call.judged`.
Positions = dict[str, list[float]]

KEEPS_MEDIA_FROM = 2
# A running call is recorded afresh each time it has grown this much, which bounds the total work.
LEAST_GROWTH_SECONDS, LEAST_GROWTH_SHARE = 20, 0.25


def lock_call(task_id: str) -> Call:
    task = lock_task(task_id)
    call = Call.objects.get(task=task)
    call.task = task
    return call


@transaction.atomic
def save_outcome(task_id: str, outcome: Outcome, judged: Positions, passed_on: Positions) -> Call:
    """Also notes how far a lane has now come, and what it has handed to another lane."""
    call = lock_call(task_id)
    task = call.task
    if task.state != TaskState.RUNNING:
        raise Conflict("wrong_state", "The call has ended.")
    for found in outcome.segments:
        if segment := add_segment(task, found):
            announce_finding(task, segment)
    Passage.objects.bulk_create(
        Passage(task=task, start=passage.start, end=passage.end, **asdict(passage))
        for passage in outcome.passages
    )
    add_totals(task, outcome)
    call.judged |= judged
    call.received |= passed_on
    task.duration = max([task.duration or 0, *(second for _, second in judged.values())])
    for reading in outcome.readings:
        call.evidence = defence.add_reading(call.evidence, reading)
    if outcome.segments:
        task.suggestion = suggestion_for(call, has_ended=False)
    if (level := defence.level_of(call.evidence)) > call.level:
        _raise_level(call, level, defence.strongest_signal(call.evidence).value, SYSTEM)
    call.save()
    task.save()
    return call


def suggestion_for(call: Call, *, has_ended: bool) -> str | None:
    """The signals count only through the level: an honest call has its flagged pieces too."""
    if call.level >= KEEPS_MEDIA_FROM:
        return Suggestion.REVIEW.value
    others = call.task.segments.exclude(label__in=defence.SIGNALS)
    doubts = list(others.values_list("suggestion", flat=True).order_by().distinct())
    if has_ended and any(entry["forces_review"] for entry in call.task.coverage):
        doubts.append(Suggestion.REVIEW)
    return strictest(doubts).value if doubts or has_ended else None


def priority_for(level: int) -> int:
    """Of a running call. Someone is on the line, so it goes before the files that wait."""
    return 25 * level if level >= KEEPS_MEDIA_FROM else 0


def _raise_level(call: Call, level: int, cause: str, actor: Actor) -> None:
    task = call.task
    reopen_if_passed(task)
    task.suggestion = Suggestion.REVIEW.value
    task.priority = priority_for(level)
    while call.level < level:
        call.level, call.cause = call.level + 1, cause
        task.input["level"] = call.level
        rise = {"call_id": call.number, "level": call.level, "cause": cause}
        record(task.project_id, actor, "call.escalated", task, **rise)
        emit(task.project_id, "call.escalated", partial(_with_task, rise, task), task=task)


def _with_task(rise: dict[str, object], task: Task) -> dict[str, object]:
    return rise | {"task": TaskSerializer(task).data}


def warn_of_block(task: Task, *, actor: Actor) -> None:
    """A moderator has blocked a locked task. If its call still runs, the caller must hear of it."""
    call = Call.objects.get(task=task)
    call.task = task
    if task.state == TaskState.RUNNING and call.level < 3:
        _raise_level(call, 3, messages.MODERATOR, actor)
        call.save()
        task.save()
        transaction.on_commit(partial(relay.tell, task.id, "level", level=3, cause=call.cause))


@transaction.atomic
def save_kept_pieces(task_id: str, pieces: Sequence[KeptPiece]) -> None:
    call = lock_call(task_id)
    if call.task.state == TaskState.DELETING:
        raise Conflict("wrong_state", "The call is being deleted.")
    KeptPiece.objects.bulk_create(pieces)
    frames = call.kept_pieces.filter(medium=Medium.PICTURE)
    for segment in call.task.segments.filter(evidence="") if frames.exists() else ():
        during = frames.filter(start__lte=segment.end, end__gte=segment.start)
        # A box fits only the frame that it was found in.
        at_peak = during.filter(start__gte=segment.peak - 0.001)
        is_seen = segment.form in (Form.IMAGE, Form.OCR)
        if frame := at_peak.first() or (None if is_seen else during.last()):
            segment.evidence = frame.name
            segment.save(update_fields=["evidence"])
    request_recording(call)


def request_recording(call: Call, *, is_incomplete: bool = False) -> None:
    """Have the kept pieces of a locked call joined, if enough of them are new."""
    growth = (call.kept_pieces.aggregate(end=Max("end"))["end"] or 0) - call.recorded_until
    enough = max(LEAST_GROWTH_SECONDS, LEAST_GROWTH_SHARE * call.recorded_until)
    is_due = growth >= enough or call.task.has_ended or not call.recorded_until
    has_more = growth > 0 or is_incomplete
    if has_more and is_due and not call.task.jobs.filter(kind=JobKind.RECORD).exists():
        enqueue_job(call.task, JobKind.RECORD)


def save_recording(
    job: Job, blob: Blob, media: results.MediaInfo, pieces: int, until: float
) -> None:
    with holding(job) as task:
        job.while_held().delete()
        if outdated := task.blob_id:
            transaction.on_commit(partial(discard_blob_if_unused, outdated))
        task.blob, task.media, task.preview = blob, asdict(media), {}
        task.save()
        call = lock_call(task.id)
        call.recorded_until = until
        call.save()
        request_recording(call, is_incomplete=call.kept_pieces.count() > pieces)

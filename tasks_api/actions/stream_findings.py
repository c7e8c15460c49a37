"""What workers store about a running stream, and whom they tell."""

import json
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from django.utils import timezone

from detection import results
from detection.calls.outcomes import Outcome
from detection.merging import MAX_PAUSE
from detection.samples import Passage as ReadPassage
from detection.vocabulary import Form, Medium, Suggestion, strictest
from tasks_api import vendors
from tasks_api.actions.deliveries import enqueue_delivery
from tasks_api.actions.events import announce_finding
from tasks_api.actions.live_findings import add_segment, add_totals, reopen_if_passed
from tasks_api.actions.states import move_task
from tasks_api.actions.streams import holding
from tasks_api.models import Segment, Task, TaskState
from tasks_api.models.rooms import Order, ResultFile, Stream

# Viewers are watching, so it goes before the files that wait.
LIVE_PRIORITY = 40
# A voice is one finding, however often its speaker draws breath.
LONGEST_BREATH = 30.0
MOST_GAPS = 50


@dataclass
class Progress:
    """All that has been judged of one medium since it was last stored."""

    medium: Medium
    outcome: Outcome = field(default_factory=Outcome)
    judged: float = 0.0
    # A finding in a picture goes on from any that lasted until this second.
    joins_from: float = 0.0
    # Stores the picture that the segments were found in, and returns its name.
    keep_picture: Callable[[], str] = str
    # The order that each result answers, the result as `live.result` has it, and its file's name.
    reports: list[tuple[Order, dict[str, Any], str]] = field(default_factory=list)


def save_progress(
    held: Stream, progress: Progress, reached: float, media: results.MediaInfo
) -> list[Segment]:
    """Returns the segments that are new or have become graver. They need a clip."""
    with holding(held) as stream:
        task, outcome = stream.task, progress.outcome
        if task.state == TaskState.STARTING:
            move_task(task, TaskState.RUNNING)
        grown = [
            add_segment(task, found, _longest_pause(found, progress), progress.keep_picture)
            for found in outcome.segments
        ]
        news = [segment for segment in grown if segment]
        for passage in outcome.passages:
            _add_passage(task, passage, progress.joins_from)
        add_totals(task, outcome)
        for entry in task.coverage:
            entry["gaps"] = _at_most(entry["gaps"], MOST_GAPS)
        task.duration = round(max(task.duration or 0, reached), 3)
        task.media = task.media | {
            k: v for k, v in asdict(media).items() if v or k not in task.media
        }
        if news:
            _flag(task, strictest(segment.suggestion for segment in news))
        task.save()
        stream.while_held().update(judged=stream.judged | {progress.medium: progress.judged})
        for segment in news:
            announce_finding(task, segment)
        for order, result, file_name in progress.reports:
            _report(task, order, result, file_name)
    return news


def save_clip(held: Stream, segment_ids: Sequence[int], clip: dict[str, Any]) -> None:
    with holding(held) as stream:
        stream.task.segments.filter(pk__in=segment_ids).update(clip=clip)


def _flag(task: Task, suggestion: Suggestion) -> None:
    reopen_if_passed(task)
    task.suggestion = strictest(filter(None, [task.suggestion, suggestion]))
    task.priority = LIVE_PRIORITY


def _longest_pause(found: results.Segment, progress: Progress) -> float:
    if progress.medium == Medium.PICTURE:
        return max(MAX_PAUSE, found.start - progress.joins_from)
    return LONGEST_BREATH if found.form == Form.VOICE else MAX_PAUSE


def _add_passage(task: Task, passage: ReadPassage, joins_from: float) -> None:
    """Text that stays on screen is stored once."""
    if passage.form == Form.OCR:
        last = task.passages.filter(form=Form.OCR, track=passage.track).order_by("id").last()
        if last and last.end >= joins_from and last.text.split() == passage.text.split():
            last.end = passage.end
            last.spans = [span | {"end": passage.end} for span in last.spans]
            last.save(update_fields=["end", "spans"])
            return
    task.passages.create(start=passage.start, end=passage.end, **asdict(passage))


def _at_most(gaps: Sequence[Sequence[float]], count: int) -> list[list[float]]:
    """Joins the nearest gaps, which overstates what was missed and never hides any."""
    kept = [list(gap) for gap in gaps]
    while len(kept) > count:
        index = min(range(1, len(kept)), key=lambda i: kept[i][0] - kept[i - 1][1])
        kept[index - 1][1] = kept.pop(index)[1]
    return kept


def _report(task: Task, order: Order, result: dict[str, Any], file_name: str) -> None:
    if file_name:
        ResultFile.objects.create(task=task, name=file_name)
    if order.origin in vendors.VENDORS:
        vendors.hooks_for(order.origin).report(task, order, "live.result", result)
        return
    body = {"type": "live.result", "timestamp": timezone.now().isoformat(), "data": result}
    enqueue_delivery(
        task.project_id, "live.result", order.callback_url, json.dumps(body), task=task
    )

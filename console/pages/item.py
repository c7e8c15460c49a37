"""All that the item page shows about a task."""

import json
from typing import Any

from django.db.models import QuerySet
from django.utils.translation import gettext as _

from console.pages.summaries import unchecked, worst_first
from console.pages.timeline import lay_out_timeline
from console.pages.transcript import mark_hits
from detection.options import Thresholds
from detection.vocabulary import CheckStatus
from tasks_api import links
from tasks_api.actions import foreign_jobs
from tasks_api.actions.appeals import open_appeal
from tasks_api.actions.audit import subject_of
from tasks_api.actions.filmstrips import can_have_filmstrip
from tasks_api.actions.sampling import outcome_of
from tasks_api.models import AuditEntry, JobKind, Task, TaskState
from tasks_api.models.findings import Filmstrip, Mark
from tasks_api.models.rooms import Stream
from tasks_api.statements import fact_of

ELEMENTS = {"video": "video", "audio": "audio", "image": "img"}


def describe_item(task: Task, *, is_blind: bool = False) -> dict[str, Any]:
    """A blind page holds nothing that a person has made of the task."""
    # First, so that whatever changes while the rest is read makes the page fetch it again.
    version = version_of(task)
    filmstrip = Filmstrip.objects.filter(task=task).first()
    segments = list(task.segments.all())
    if is_blind:
        segments = [segment for segment in segments if segment.mark != Mark.ADDED]
        for segment in segments:
            segment.mark = None
    ranked = sorted(worst_first(segments), key=lambda segment: segment.mark == Mark.DISMISSED)
    missed = unchecked(task)
    return ({} if is_blind else _by_people(task)) | {
        "task": task,
        "version": version,
        "stage": stage(task),
        "recording_is_due": task.jobs.filter(kind=JobKind.RECORD).exists(),
        "playback": playback(task),
        "segments": segments,
        "facts": [fact_of(task, segment) for segment in segments],
        "worst": next(iter(ranked), None),
        "poster": next((segment.evidence for segment in ranked if segment.evidence), ""),
        "timeline": lay_out_timeline(task, segments, missed, filmstrip),
        "filmstrip": filmstrip,
        "filmstrip_is_due": filmstrip is None and can_have_filmstrip(task),
        "transcript": mark_hits(list(task.passages.defer("spans")), segments),
        "unchecked": _by_cause(missed),
        "checked": [entry for entry in task.coverage if entry["status"] == CheckStatus.DONE],
        "needless": _by_cause(
            [entry for entry in task.coverage if entry["status"] == CheckStatus.NOT_APPLICABLE]
        ),
        "scores": _scores(task),
        "metadata": list(task.metadata.items()),
        "original": task.blob and links.media_path(task.blob.storage_name, ""),
    }


def _by_people(task: Task) -> dict[str, Any]:
    history = list(_history(task).order_by("id"))
    escalations = [entry for entry in history if entry.action == "task.escalated"]
    return {
        "history": history,
        "escalation": escalations[-1] if escalations else None,
        "notes": list(task.notes.all()),
        "open_appeal": open_appeal(task),
        "is_blocked": outcome_of(task) == "block",
    }


def _history(task: Task) -> QuerySet[AuditEntry]:
    return AuditEntry.objects.filter(project_id=task.project_id, subject=subject_of(task))


def version_of(task: Task) -> str:
    """An open page fetches its panels again when this changes, and its player plays on."""
    has_filmstrip = Filmstrip.objects.filter(task=task).exists()
    return f"{_history(task).count()} {task.segments.count()} {has_filmstrip}"


def stage(task: Task) -> str:
    """An open page is drawn again when this changes. A call gains its panels while it runs."""
    is_waiting = task.kind == Stream.TASK_KIND and not task.media
    trouble = task.stream.trouble.get("code", "") if is_waiting else ""
    return f"{task.state} {task.suggestion} {task.media.get('kind')} {trouble}".strip()


def playback(task: Task) -> dict[str, str]:
    """`{url, element}` to play, `{error}` if there is nothing, or `{}` while a copy is made."""
    if task.kind == Stream.TASK_KIND:
        return {"clips": json.dumps(_clips(task))}
    if task.blob and task.media.get("browser_ready"):
        name, mime_type = task.blob.storage_name, task.media["mime_type"]
    elif "name" in task.preview:
        name, mime_type = task.preview["name"], task.preview["mime_type"]
    elif task.origin == foreign_jobs.ORIGIN and not task.media:
        return _without_media(task)
    elif "error" in task.preview:
        return {"error": _("No playable copy could be made: %(error)s") % task.preview}
    elif task.state == TaskState.SUCCEEDED:
        return {}
    else:
        return {"error": _("There is nothing to play until the task has been checked.")}
    element = ELEMENTS.get(mime_type.partition("/")[0], "video")
    return {"url": links.media_path(name, mime_type), "element": element}


def _without_media(task: Task) -> dict[str, str]:
    """A cloud has checked it, and its media is not here, or not yet."""
    if "error" in task.preview:
        return {"error": _("The media could not be fetched: %(error)s") % task.preview}
    if task.jobs.exists():
        return {}
    return {"error": _("The media is with %(provider)s, and was not copied.") % task.input}


def _clips(task: Task) -> list[dict[str, Any]]:
    """A stream is not recorded, so its player changes between the clips of its findings."""
    kept = task.segments.filter(clip__isnull=False).values_list("clip", flat=True)
    return [
        {
            "url": links.media_path(clip["name"], clip["mime_type"]),
            "element": ELEMENTS[clip["mime_type"].partition("/")[0]],
            "start": clip["start"],
            "end": clip["end"],
        }
        for clip in kept
        if clip
    ]


def _by_cause(entries: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """One damaged stretch is missed by every check, and is told once."""
    groups: dict[str, dict[str, Any]] = {}
    for entry in entries:
        cause = repr([entry.get(key) for key in ("status", "reason", "gaps", "forces_review")])
        groups.setdefault(cause, entry | {"checks": []})["checks"].append(entry["check"])
    return list(groups.values())


def _scores(task: Task) -> list[dict[str, Any]]:
    """Highest first, each with what the task's own thresholds make of it."""
    thresholds = task.rules.get("thresholds", {})
    return [
        {
            "label": label,
            "score": score,
            "flagged": score >= Thresholds(**thresholds.get(label, {})).review,
        }
        for label, score in sorted(task.scores.items(), key=lambda pair: -pair[1])
    ]

"""What workers store when a job has gone well."""

from dataclasses import asdict
from typing import Any

from django.db import transaction

from detection.parts import Part
from detection.results import Report
from detection.results import Segment as Found
from detection.vocabulary import Suggestion
from tasks_api.actions.jobs import enqueue_job, holding
from tasks_api.actions.states import lock_task, move_task
from tasks_api.models import Blob, Frame, Job, JobKind, Passage, Segment, Task, TaskState
from tasks_api.models.providers import CloudJobState


def save_download(job: Job, blob: Blob) -> None:
    with holding(job) as task:
        job.while_held().delete()
        task.blob = blob
        task.save()
        enqueue_job(task, JobKind.DETECT)


def begin_detection(job: Job) -> None:
    with holding(job) as task:
        task.segments.all().delete()
        move_task(task, TaskState.RUNNING)


def split_detection(job: Job, starts: list[float], result_key: str) -> None:
    with holding(job) as task:
        job.while_held().delete()
        task.result_key = result_key
        task.save()
        for number in range(len(starts)):
            part = {"number": number, "starts": starts}
            enqueue_job(task, JobKind.PART, length=job.length, part=part)


class FindingsSoFar:
    """Shows a running scan's segments. The final report takes their place."""

    def __init__(self, job: Job, part: Part) -> None:
        self._job, self._part = job, part
        self._rows: dict[Found, Segment] = {}

    def show(self, segments: list[Found]) -> None:
        own = {each for each in segments if self._part.owns(each.start)}
        with holding(self._job) as task:
            if not self._rows:  # An earlier attempt at this part may have left some.
                later = task.segments.filter(start__gte=self._part.start)
                stale = [row.pk for row in later if self._part.owns(row.start)]
            else:
                stale = [self._rows.pop(each).pk for each in self._rows.keys() - own]
            task.segments.filter(pk__in=stale).delete()
            new = {each: _row(task, each) for each in own - self._rows.keys()}
            Segment.objects.bulk_create(new.values())
            self._rows |= new


def save_report(job: Job, report: Report) -> None:
    with holding(job) as task:
        job.while_held().delete()
        store_report(task, report)
        conclude(task, report.suggestion)


def store_report(task: Task, report: Report) -> None:
    """Give a locked task its findings. The caller saves it."""
    task.segments.all().delete()
    Segment.objects.bulk_create(_row(task, segment) for segment in report.segments)
    Passage.objects.bulk_create(
        Passage(task=task, start=passage.start, end=passage.end, **asdict(passage))
        for passage in report.passages
    )
    Frame.objects.bulk_create(
        Frame(task=task, **asdict(frame) | {"evidence": frame.evidence or ""})
        for frame in report.frames
    )
    task.media = asdict(report.media)
    task.duration = report.duration
    task.frames_checked = report.frames_checked
    task.scores = report.scores
    task.coverage = [asdict(entry) for entry in report.coverage]
    task.peaks = [_without_features(asdict(peak)) for peak in report.peaks]


def _row(task: Task, segment: Found) -> Segment:
    return Segment(task=task, **asdict(segment) | {"evidence": segment.evidence or ""})


def conclude(task: Task, suggestion: Suggestion) -> None:
    task.suggestion, task.progress = suggestion, 1
    move_task(task, TaskState.SUCCEEDED, suggestion=suggestion)
    if suggestion == Suggestion.REVIEW:
        request_preview(task)


def forget_report(task: Task) -> None:
    """A task that was stopped while it waited for a cloud still has its local findings."""
    for rows in (task.segments, task.passages, task.frames):
        rows.all().delete()
    task.media, task.scores, task.coverage, task.peaks = {}, {}, [], []
    task.cloud_jobs.filter(state=CloudJobState.OPEN).update(state=CloudJobState.FAILED)


def _without_features(peak: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in peak.items() if name != "features"}


def needs_preview(task: Task) -> bool:
    """Whether browsers need a copy that has not been made, or tried, yet."""
    # A call may have kept no media at all, and a stream keeps only clips.
    is_playable = task.blob_id is None or task.media.get("browser_ready", True)
    return task.state == TaskState.SUCCEEDED and not (is_playable or task.preview)


def request_preview(task: Task) -> None:
    """Have a playable copy made, unless one is on its way or none is needed."""
    if not needs_preview(task):
        return
    with transaction.atomic():
        task = lock_task(task.id)
        if needs_preview(task) and not task.jobs.filter(kind=JobKind.PREVIEW).exists():
            enqueue_job(task, JobKind.PREVIEW)


def save_preview(job: Job, name: str, mime_type: str) -> None:
    with holding(job) as task:
        job.while_held().delete()
        task.preview = {"name": name, "mime_type": mime_type}
        task.save()

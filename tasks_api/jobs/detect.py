"""The jobs that read a task's media."""

import hashlib
import itertools
import logging
from contextlib import AbstractContextManager
from pathlib import Path

from django.conf import settings
from django.core.files.base import ContentFile, File
from django.core.files.storage import default_storage

import detection
from detection import parts
from detection.fingerprint import fingerprint
from detection.options import ScanOptions
from detection.results import Report
from tasks_api import storage
from tasks_api.actions import cloud_jobs, jobs, results
from tasks_api.clouds import routing
from tasks_api.jobs import stored_reports
from tasks_api.jobs.lease import LeaseKeeper
from tasks_api.models import Job, JobKind, Queue, Task, TaskState, Worker
from tasks_api.rules import scan_options

logger = logging.getLogger(__name__)

# Every part reads through all of the file's packets, so more would spend their gain on that.
MOST_PARTS = 16


def detect(job: Job, keeper: LeaseKeeper) -> None:
    from detection.media.source import stated_length

    task, options = job.task, _options(job.task)
    # An earlier attempt may have left evidence behind.
    storage.clear_folder(task.folder)
    key = _result_key(task, options)
    if report := _earlier_report(job, key):
        results.begin_detection(job)
        _save(job, report, key)
        return
    with _media_path(task) as path:
        results.begin_detection(job)
        job.length = stated_length(path)
        workers = min(MOST_PARTS, Worker.objects.alive().filter(queue=Queue.FILES).count())
        plan = parts.split(path, options, workers, settings.PART_SECONDS)
        if len(plan) > 1:
            results.split_detection(job, [part.start for part in plan], key)
        else:
            _save(job, _scan(job, keeper, path, options, parts.WHOLE), key)


def detect_part(job: Job, keeper: LeaseKeeper) -> None:
    task, options, plan = job.task, _options(job.task), parts.beginning_at(job.part["starts"])
    number, key = job.part["number"], _result_key(task, options)
    with _media_path(task) as path:
        report = _scan(job, keeper, path, options, plan[number])
    names = [stored_reports.name_of(task, each) for each in range(len(plan))]
    with jobs.holding(job) as task:
        stored_reports.write(names[number], report)
        # Terms that changed between two parts make a result that no one set of options gives.
        if task.result_key != key:
            task.result_key = ""
            task.save()
        if task.jobs.filter(kind=JobKind.PART).count() > 1:
            job.while_held().delete()
            return
        _save(job, parts.join(plan, [stored_reports.read(name) for name in names]), task.result_key)
    for name in names:
        default_storage.delete(name)


def make_preview(job: Job, keeper: LeaseKeeper) -> None:
    from detection.media.preview import write_preview

    with _media_path(job.task) as path, storage.scratch_folder() as scratch:
        mime_type = write_preview(path, scratch / "preview", should_stop=keeper.should_stop)
        with (scratch / "preview").open("rb") as copy:
            name = default_storage.save(f"{job.task.folder}/{job.lease}-preview", File(copy))
    results.save_preview(job, name, mime_type)


def _scan(
    job: Job, keeper: LeaseKeeper, path: Path, options: ScanOptions, part: parts.Part
) -> Report:
    numbers = itertools.count()

    def keep_evidence(jpeg: bytes) -> str:
        # Named after the lease, so that a worker that was given up for dead overwrites nothing.
        name = f"{job.task.folder}/{job.lease}-{next(numbers)}.jpg"
        return default_storage.save(name, ContentFile(jpeg))

    return detection.scan(
        path,
        options,
        on_progress=keeper.report_progress,
        should_stop=keeper.should_stop,
        keep_evidence=keep_evidence,
        on_segments=results.FindingsSoFar(job, part).show,
        part=part,
    )


def _save(job: Job, report: Report, key: str) -> None:
    task = job.task
    # A check that failed may work the next time.
    is_reusable = key and not any(entry.forces_review for entry in report.coverage)
    with jobs.holding(job):
        if is_reusable:
            stored_reports.write(stored_reports.name_of(task), report)
        Task.objects.filter(pk=task.pk).update(result_key=key if is_reusable else "")
        if routing.involves_cloud(task.rules):
            cloud_jobs.save_local_report(job, report)
        else:
            results.save_report(job, report)
    logger.info("Task %s: %s, %d segments", task.id, report.suggestion, len(report.segments))


def _options(task: Task) -> ScanOptions:
    return scan_options(task.project, routing.local_rules(task.rules))


def _result_key(task: Task, options: ScanOptions) -> str:
    if not (settings.RESULT_CACHE and task.blob):
        return ""
    return hashlib.sha256(f"{task.blob.sha256} {fingerprint(options)}".encode()).hexdigest()


def _earlier_report(job: Job, key: str) -> Report | None:
    """Only within the project: a quick answer would tell that another has sent the same file."""
    task = job.task
    alike = task.project.tasks.filter(result_key=key, state=TaskState.SUCCEEDED)
    if not key or (earlier := alike.order_by("-created_at").first()) is None:
        return None
    try:
        report = stored_reports.read(stored_reports.name_of(earlier))
        return stored_reports.with_evidence_copied(report, f"{task.folder}/{job.lease}-copy")
    except FileNotFoundError:
        return None  # It was deleted a moment ago.


def _media_path(task: Task) -> AbstractContextManager[Path]:
    assert task.blob is not None, "a job that reads media is queued only once there is some"
    return storage.local_path(task.blob.storage_name)

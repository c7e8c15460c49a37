"""The jobs that read a task's media."""

import itertools
import logging
from contextlib import AbstractContextManager
from pathlib import Path

from django.core.files.base import ContentFile, File
from django.core.files.storage import default_storage

import detection
from tasks_api import storage
from tasks_api.actions import cloud_jobs, results
from tasks_api.clouds import routing
from tasks_api.jobs.lease import LeaseKeeper
from tasks_api.models import Job, Task
from tasks_api.rules import scan_options

logger = logging.getLogger(__name__)


def detect(job: Job, keeper: LeaseKeeper) -> None:
    task, numbers = job.task, itertools.count()

    def keep_evidence(jpeg: bytes) -> str:
        # Named after the lease, so that a worker that was given up for dead overwrites nothing.
        name = f"{task.folder}/{job.lease}-{next(numbers)}.jpg"
        return default_storage.save(name, ContentFile(jpeg))

    # An earlier attempt may have left evidence behind.
    storage.clear_folder(task.folder)
    with _media_path(task) as path:
        results.begin_detection(job)
        report = detection.scan(
            path,
            scan_options(task.project, routing.local_rules(task.rules)),
            on_progress=keeper.report_progress,
            should_stop=keeper.should_stop,
            keep_evidence=keep_evidence,
        )
    if routing.involves_cloud(task.rules):
        cloud_jobs.save_local_report(job, report)
    else:
        results.save_report(job, report)
    logger.info("Task %s: %s, %d segments", task.id, report.suggestion, len(report.segments))


def make_preview(job: Job, keeper: LeaseKeeper) -> None:
    from detection.media.preview import write_preview

    with _media_path(job.task) as path, storage.scratch_folder() as scratch:
        mime_type = write_preview(path, scratch / "preview", should_stop=keeper.should_stop)
        with (scratch / "preview").open("rb") as copy:
            name = default_storage.save(f"{job.task.folder}/{job.lease}-preview", File(copy))
    results.save_preview(job, name, mime_type)


def _media_path(task: Task) -> AbstractContextManager[Path]:
    assert task.blob is not None, "a job that reads media is queued only once there is some"
    return storage.local_path(task.blob.storage_name)

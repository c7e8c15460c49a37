"""Fetches the media of a job that a cloud has flagged, for a moderator to play."""

import detection
from tasks_api import storage
from tasks_api.actions import foreign_jobs, media
from tasks_api.clouds.routing import NO_CHECKS
from tasks_api.jobs import playlists
from tasks_api.jobs.downloads import Downloader
from tasks_api.jobs.lease import LeaseKeeper
from tasks_api.models import Job
from tasks_api.rules import scan_options


def copy(job: Job, keeper: LeaseKeeper) -> None:
    chunks = playlists.media_at(job.task.source_url, Downloader(keeper.should_stop))
    blob = media.store_blob(job.task.project, chunks)
    try:
        foreign_jobs.save_copy(job, blob)
    finally:
        media.discard_blob_if_unused(blob.id)


def measure(job: Job, keeper: LeaseKeeper) -> None:
    assert job.task.blob is not None, "this follows the copy"
    with storage.local_path(job.task.blob.storage_name) as path:
        options = scan_options(job.task.project, NO_CHECKS)
        report = detection.scan(path, options, should_stop=keeper.should_stop)
    foreign_jobs.save_measures(job, report)

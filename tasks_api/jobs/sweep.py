"""Finds what a lost message or a dead worker left behind. Safe to run on many hosts at once."""

import contextlib
import logging
import shutil
from collections.abc import Callable
from datetime import timedelta
from functools import partial

from celery import current_app
from django.conf import settings
from django.core.management import call_command
from django.utils import timezone

from tasks_api import broker
from tasks_api.actions import callbacks, deliveries, huawei_results, jobs, media
from tasks_api.actions.states import purge_if_idle
from tasks_api.actions.tencent_tidying import tidy_tencent
from tasks_api.jobs.call_sweep import sweep_calls
from tasks_api.jobs.stream_sweep import forget_old_results, sweep_streams
from tasks_api.logins import lapsed_attempts
from tasks_api.models import Job, Queue, Task, TaskState, Worker
from tasks_api.search.indexing import index_ended

logger = logging.getLogger(__name__)

MOST_WAKES = 20
# Longer than any upload, download or conversion that could still be using a file.
ABANDONED_AFTER = timedelta(hours=12)


def sweep() -> None:
    jobs.recover_jobs(Job.objects.filter(lease_ends__lt=timezone.now()))
    deliveries.recover_deliveries()
    callbacks.recover_callbacks()
    sweep_calls()
    sweep_streams()
    for task_id in Task.objects.filter(state=TaskState.DELETING).values_list("id", flat=True):
        purge_if_idle(task_id)

    for queue in Queue.values:
        if due := jobs.due_jobs(queue)[:MOST_WAKES].count():
            # Messages that are still waiting will do; more would only pile up behind a long file.
            for _ in range(due - broker.waiting_messages(queue)):
                broker.wake(broker.RUN_JOB, queue, queue)
    for _ in range(deliveries.due_deliveries()[:MOST_WAKES].count()):
        broker.wake(broker.DELIVER, Queue.NETWORK)
    for _ in range(callbacks.due_callbacks()[:MOST_WAKES].count()):
        broker.wake(broker.READ_CALLBACKS, Queue.NETWORK)
    index_ended()


def tidy() -> None:
    chores: list[Callable[[], object]] = [
        deliveries.forget_old_deliveries,
        callbacks.forget_old_callbacks,
        huawei_results.remove_expired_results,
        tidy_tencent,
        forget_old_results,
        _remove_abandoned,
        lapsed_attempts().delete,
        current_app.backend.cleanup,
        partial(call_command, "clearsessions"),
    ]
    for chore in chores:
        # One that keeps failing must not keep the others' expired data alive.
        try:
            chore()
        except Exception:
            logger.exception("A part of the tidy failed")


def _remove_abandoned() -> None:
    cutoff = timezone.now() - ABANDONED_AFTER
    for blob_id in media.unused_blobs().filter(created_at__lt=cutoff).values_list("id", flat=True):
        media.discard_blob_if_unused(blob_id)
    for path in settings.SCRATCH_FOLDER.iterdir():
        with contextlib.suppress(FileNotFoundError):
            if path.stat().st_mtime < cutoff.timestamp():
                shutil.rmtree(path) if path.is_dir() else path.unlink()
    Worker.objects.filter(seen_at__lt=cutoff).delete()

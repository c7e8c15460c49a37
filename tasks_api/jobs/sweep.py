"""Finds what a lost message or a dead worker left behind. Safe to run on many hosts at once."""

import contextlib
import shutil
from datetime import timedelta

from celery import current_app
from django.conf import settings
from django.core.management import call_command
from django.utils import timezone

from tasks_api import broker
from tasks_api.actions import deliveries, jobs, media
from tasks_api.actions.states import purge_if_idle
from tasks_api.calls.logins import lapsed_attempts
from tasks_api.jobs.call_sweep import sweep_calls
from tasks_api.models import Job, Queue, Task, TaskState, Worker

MOST_WAKES = 20
# Longer than any upload, download or conversion that could still be using a file.
ABANDONED_AFTER = timedelta(hours=12)


def sweep() -> None:
    jobs.recover_jobs(Job.objects.filter(lease_ends__lt=timezone.now()))
    deliveries.recover_deliveries()
    sweep_calls()
    for task_id in Task.objects.filter(state=TaskState.DELETING).values_list("id", flat=True):
        purge_if_idle(task_id)

    for queue in Queue.values:
        if due := jobs.due_jobs(queue)[:MOST_WAKES].count():
            # Messages that are still waiting will do; more would only pile up behind a long file.
            for _ in range(due - broker.waiting_messages(queue)):
                broker.wake(broker.RUN_JOB, queue, queue)
    for _ in range(deliveries.due_deliveries()[:MOST_WAKES].count()):
        broker.wake(broker.DELIVER, Queue.NETWORK)


def tidy() -> None:
    cutoff = timezone.now() - ABANDONED_AFTER
    for blob_id in media.unused_blobs().filter(created_at__lt=cutoff).values_list("id", flat=True):
        media.discard_blob_if_unused(blob_id)
    for path in settings.SCRATCH_FOLDER.iterdir():
        with contextlib.suppress(FileNotFoundError):
            if path.stat().st_mtime < cutoff.timestamp():
                shutil.rmtree(path) if path.is_dir() else path.unlink()
    Worker.objects.filter(seen_at__lt=cutoff).delete()
    lapsed_attempts().delete()
    current_app.backend.cleanup()
    call_command("clearsessions")

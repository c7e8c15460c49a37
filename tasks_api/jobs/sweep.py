"""Finds what a lost message or a dead worker left behind. Safe to run on many hosts at once."""

import logging
import threading
from collections.abc import Callable
from functools import partial

from celery import current_app
from django.core.management import call_command
from django.utils import timezone

from tasks_api import broker, outages, storage
from tasks_api.actions import callbacks, deliveries, huawei_results, jobs, media
from tasks_api.actions.retention import apply_retention
from tasks_api.actions.states import purge_if_idle
from tasks_api.actions.tencent_tidying import tidy_tencent
from tasks_api.actions.uploads import forget_expired_uploads
from tasks_api.jobs.call_sweep import sweep_calls
from tasks_api.jobs.lease import shutting_down
from tasks_api.jobs.stream_sweep import forget_old_results, sweep_streams
from tasks_api.logins import lapsed_attempts
from tasks_api.models import Job, Queue, Task, TaskState, Worker
from tasks_api.scrubbing import scrub_if_requested
from tasks_api.search.indexing import index_ended

logger = logging.getLogger(__name__)

MOST_WAKES = 20
_under_way = threading.Lock()


def sweep() -> None:
    # Sweeps that wait for the database would pile up and take every thread.
    if not _under_way.acquire(blocking=False):
        return
    try:
        recoveries = [partial(_if_steady, each) for each in (_recover, sweep_calls, sweep_streams)]
        _do_each([*recoveries, _wake_workers, _purge_deleted, index_ended])
    finally:
        _under_way.release()
    # On a large database this takes long, and the next sweeps must not wait for it.
    _do_each([scrub_if_requested])


def _do_each(chores: list[Callable[[], object]]) -> None:
    """One that keeps failing must not keep the others from being done."""
    for chore in chores:
        try:
            chore()
        except Exception as error:
            if not (outage := outages.behind(error)):
                logger.exception("A chore of the sweep failed")
                continue
            logger.warning("%s A chore of the sweep must wait: %s", outage.message, error)
            if outage == outages.DATABASE:
                outages.note_database_failure()
                return


def _if_steady(recovery: Callable[[], object]) -> None:
    """A lease that lapsed while no one could renew it says nothing about its worker."""
    if outages.database_is_steady():
        recovery()


def _recover() -> None:
    jobs.recover_jobs(Job.objects.filter(lease_ends__lt=timezone.now()))
    deliveries.recover_deliveries()
    callbacks.recover_callbacks()


def _wake_workers() -> None:
    # After the broker has lost its messages, every idle worker needs one.
    most = max(MOST_WAKES, Worker.objects.alive().count())
    for queue in Queue.values:
        if due := jobs.due_jobs(queue)[:most].count():
            # Messages that are still waiting will do; more would only pile up behind a long file.
            for _ in range(due - broker.waiting_messages(queue)):
                broker.wake(broker.RUN_JOB, queue, queue)
    for _ in range(deliveries.due_deliveries()[:MOST_WAKES].count()):
        broker.wake(broker.DELIVER, Queue.NETWORK)
    for _ in range(callbacks.due_callbacks()[:MOST_WAKES].count()):
        broker.wake(broker.READ_CALLBACKS, Queue.NETWORK)


def _purge_deleted() -> None:
    for task_id in Task.objects.filter(state=TaskState.DELETING).values_list("id", flat=True):
        purge_if_idle(task_id)


def tidy() -> None:
    chores: list[Callable[[], object]] = [
        deliveries.forget_old_deliveries,
        callbacks.forget_old_callbacks,
        huawei_results.remove_expired_results,
        tidy_tencent,
        forget_expired_uploads,
        forget_old_results,
        _remove_abandoned,
        lapsed_attempts().delete,
        current_app.backend.cleanup,
        partial(call_command, "clearsessions"),
        partial(apply_retention, shutting_down.is_set),
    ]
    _do_each(chores)


def _remove_abandoned() -> None:
    cutoff = timezone.now() - storage.ABANDONED_AFTER
    for blob_id in media.unused_blobs().filter(created_at__lt=cutoff).values_list("id", flat=True):
        media.discard_blob_if_unused(blob_id)
    Worker.objects.filter(seen_at__lt=cutoff).delete()

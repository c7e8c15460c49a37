"""Jobs: how a worker claims one, holds it, and gives it up."""

import contextlib
import logging
import random
import time
from collections.abc import Collection, Iterator
from datetime import timedelta
from typing import Any

from django.conf import settings
from django.db import transaction
from django.db.models import F, QuerySet, Sum
from django.utils import timezone

from tasks_api import broker, outages, tracing, vendors
from tasks_api.actions.audit import SYSTEM, record
from tasks_api.actions.states import lock_task, move_task
from tasks_api.database import first_unlocked
from tasks_api.errors import NotFound
from tasks_api.models import Job, JobKind, Queue, Task, TaskState
from tasks_api.models.findings import Filmstrip

logger = logging.getLogger(__name__)

MAX_ATTEMPTS = 3
# How often a worker looks past locked tasks before it leaves their jobs to the sweep.
LOOKS = 20
QUEUE_OF = {
    JobKind.FETCH: Queue.NETWORK,
    JobKind.DETECT: Queue.FILES,
    JobKind.PART: Queue.FILES,
    JobKind.PREVIEW: Queue.FILES,
    JobKind.PUBLISH: Queue.NETWORK,
    JobKind.RECORD: Queue.LIVE,
    JobKind.CLOUD: Queue.NETWORK,
    JobKind.COPY: Queue.NETWORK,
    JobKind.MEASURE: Queue.FILES,
    JobKind.FILMSTRIP: Queue.FILES,
    JobKind.REMEMBER: Queue.FILES,
}


class JobWithdrawn(Exception):
    """The task was stopped or deleted, or the job has passed to another worker."""


def enqueue_job(task: Task, kind: JobKind, **details: Any) -> None:
    details.setdefault("length", task.duration)
    job = task.jobs.create(kind=kind, queue=QUEUE_OF[kind], priority=task.priority, **details)
    broker.wake(broker.RUN_JOB, job.queue, job.queue)


def due_jobs(queue: str) -> QuerySet[Job]:
    return Job.objects.filter(queue=queue, lease="", due_at__lte=timezone.now())


def claim_job(queue: str) -> Job | None:
    """The most urgent job that no one holds."""
    return claim_among(due_jobs(queue))


def claim_among(due: QuerySet[Job]) -> Job | None:
    for _ in range(LOOKS):
        if not due.exists():
            break
        with transaction.atomic():
            job = first_unlocked(due.select_related("task").order_by("-priority", "id"), "task")
            if job and job.take_lease():
                if job.decides_state and job.task.state != TaskState.STARTING:
                    move_task(job.task, TaskState.STARTING, attempt=job.attempts)
                return job
        # Most likely another worker is taking a part of the same task.
        time.sleep(random.uniform(0.01, 0.05))
    return None


def renew_job(job: Job, progress: float | None) -> bool:
    """Extend the lease and show progress. False once the job should stop."""
    if not job.while_held().update(lease_ends=timezone.now() + settings.JOB_LEASE):
        return False
    task = Task.objects.filter(pk=job.task_id)
    if progress is not None and job.kind == JobKind.PART:
        job.while_held().update(progress=progress)
        open_parts = Job.objects.filter(task=job.task_id, kind=JobKind.PART)
        left = open_parts.aggregate(left=Sum(1 - F("progress")))["left"] or 0
        progress = min(0.99, round(1 - left / len(job.part["starts"]), 3))
    if progress is not None:
        task.filter(state=TaskState.RUNNING, progress__lt=progress).update(progress=progress)
    return task.exclude(state__in=[TaskState.STOPPING, TaskState.DELETING]).exists()


@contextlib.contextmanager
def holding(job: Job) -> Iterator[Task]:
    """A transaction on the job's task, which only the job's present holder gets."""
    # An hour's work must not be lost because the database is restarting just as it ends.
    outages.wait_for_database()
    with transaction.atomic():
        task = _lock_if_held(job)
        if task is None or task.state in (TaskState.STOPPING, TaskState.DELETING):
            raise JobWithdrawn
        yield task


@contextlib.contextmanager
def standing_aside(job: Job) -> Iterator[None]:
    """While its worker does another job, a death is not counted against this one."""
    job.while_held().update(attempts=job.attempts - 1)
    try:
        yield
    finally:
        job.while_held().update(attempts=job.attempts)


@transaction.atomic
def give_up_job(
    job: Job,
    code: str,
    message: str,
    *,
    retry_after: timedelta | None = None,
) -> None:
    """End a job that went wrong, or offer it again after `retry_after` while attempts remain."""
    task = _lock_if_held(job)
    if task is None or _end_if_withdrawn(job, task):
        return
    with tracing.working_on(task.id):
        logger.info("Attempt %d at the %s job ended with %s", job.attempts, job.kind, code)
    if retry_after is not None and job.attempts < MAX_ATTEMPTS:
        _offer_again(job, task, retry_after, cause=code)
        return
    job.while_held().delete()
    if job.decides_state or job.kind == JobKind.PART:
        task.jobs.filter(kind=JobKind.PART).delete()
        task.error_code, task.error_message = code, message
        move_task(task, TaskState.FAILED, code=code)
    elif job.kind == JobKind.CLOUD:
        # That module builds on this one.
        from tasks_api.actions.cloud_jobs import fail_cloud_check

        fail_cloud_check(task, message)
    elif job.kind == JobKind.PUBLISH:
        vendors.hooks_for(task.origin).publish_failed(task, code, message)
    elif job.kind == JobKind.FILMSTRIP:
        Filmstrip.objects.get_or_create(task=task)
    elif job.kind == JobKind.REMEMBER:
        record(task.project_id, SYSTEM, "task.not_remembered", task, code=code, reason=message)
    else:
        task.preview = {"error": message}
        task.save()


@transaction.atomic
def hand_back_job(job: Job, cause: str = "worker_stopped", wait: timedelta = timedelta()) -> None:
    """Let go of a job through no fault of its own, so that the attempt does not count."""
    task = _lock_if_held(job)
    if task is not None and not _end_if_withdrawn(job, task):
        job.while_held().update(attempts=F("attempts") - 1)
        _offer_again(job, task, wait, cause=cause)


def recover_jobs(abandoned: Collection[Job]) -> None:
    """Take jobs from workers that have died."""
    message = (
        f"The worker died {MAX_ATTEMPTS} times on this file. "
        "It may have run out of memory, or the file may crash or hang a decoder."
    )
    for job in abandoned:
        with transaction.atomic():
            # Its worker may be storing its result, or have renewed its lease since it was read.
            is_free = first_unlocked(Task.objects.filter(pk=job.task_id))
            if is_free and (now := job.while_held().filter(lease_ends=job.lease_ends).first()):
                give_up_job(now, "worker_died", message, retry_after=timedelta())


def _lock_if_held(job: Job) -> Task | None:
    try:
        task = lock_task(job.task_id)
    except NotFound:
        return None
    return task if job.while_held().exists() else None


def _end_if_withdrawn(job: Job, task: Task) -> bool:
    if task.state not in (TaskState.STOPPING, TaskState.DELETING):
        return False
    job.while_held().delete()
    if task.state == TaskState.STOPPING and not task.jobs.filter(kind=JobKind.PART).exists():
        move_task(task, TaskState.STOPPED)
    return True


def _offer_again(job: Job, task: Task, wait: timedelta, *, cause: str) -> None:
    job.while_held().update(lease="", lease_ends=None, due_at=timezone.now() + wait)
    if job.decides_state:
        move_task(task, TaskState.RECOVERING, cause=cause)
    if not wait:
        broker.wake(broker.RUN_JOB, job.queue, job.queue)

"""One step of asking a cloud about a task: submit it, or see whether the answer is there."""

import logging
import random
from datetime import timedelta

from django.utils import timezone

from tasks_api import clouds
from tasks_api.actions import cloud_jobs
from tasks_api.actions.jobs import JobWithdrawn, give_up_job
from tasks_api.clouds.client import CloudClient, Order
from tasks_api.clouds.errors import CloudError, Interrupted, Passing, Throttled
from tasks_api.clouds.fetching import FAILED_FETCHES, copy_evidence, with_all_hits
from tasks_api.jobs.lease import LeaseKeeper
from tasks_api.models import Job
from tasks_api.models.providers import CloudJobState

logger = logging.getLogger(__name__)

# A job that the cloud has accepted is paid for, so only the deadline ends its polling.
FAILED_SUBMISSIONS = 4
LONGEST_WAIT = 60


def ask_cloud(job: Job, keeper: LeaseKeeper) -> None:
    open_jobs = job.task.cloud_jobs.filter(state=CloudJobState.OPEN)
    asked = open_jobs.select_related("provider").first()
    if asked is None:
        return give_up_job(job, "cloud_failed", cloud_jobs.REMOVED)
    order, client = Order(asked, job.task, keeper.should_stop), None
    try:
        client = clouds.client_for(asked.provider)
        if _is_paused(order) or not _settle(job, client, order):
            _wait(job, order)
            return
    except Interrupted:
        raise JobWithdrawn from None
    except Passing as error:
        try:
            return _wait(job, order, error)
        except CloudError as last:
            give_up_job(job, "cloud_failed", last.message)
    except CloudError as error:
        give_up_job(job, "cloud_failed", error.message)
    try:
        if client:
            client.clean_up(order)
    except CloudError as error:
        logger.warning("The upload of task %s stays at the cloud: %s", job.task_id, error)


def _is_paused(order: Order) -> bool:
    until = order.job.provider.paused_until
    return until is not None and until > timezone.now()


def _settle(job: Job, client: CloudClient, order: Order) -> bool:
    """Whether the verdict has come, and is stored."""
    asked = order.job
    if not asked.remote_id:
        if timezone.now() < order.deadline and (remote_id := client.submit(order)):
            cloud_jobs.note_accepted(asked, remote_id)
        return False
    if (verdict := client.result(asked.remote_id)) is None:
        return False
    may_wait = asked.failures < FAILED_FETCHES and timezone.now() < order.deadline
    verdict = with_all_hits(verdict, clouds.reader_for(asked.provider), may_wait=may_wait)
    cloud_jobs.save_verdict(job, asked, verdict, copy_evidence(verdict, order.check_in))
    return True


def _wait(job: Job, order: Order, fault: Passing | None = None) -> None:
    """Put the job off for a quarter of its age. Raises `CloudError` when the waiting is over."""
    asked, provider, now = order.job, order.job.provider, timezone.now()
    seconds = (now - asked.created_at).total_seconds() / 4
    failures = 0
    if isinstance(fault, Throttled):
        provider.paused_until = cloud_jobs.pause_provider(provider, fault.seconds or 2)
    elif fault:
        failures = asked.failures + 1
        seconds = max(seconds, 2 ** min(failures - 1, 6))
        if failures >= FAILED_SUBMISSIONS and not asked.remote_id:
            raise CloudError(f"{fault.message} It was tried {failures} times.")
    if now >= order.deadline:
        cause = fault.message if fault else "It is throttling requests." * _is_paused(order)
        message = f"It gave no verdict within {provider.deadline_seconds} seconds. {cause}"
        raise CloudError(message.strip())
    due_at = now + timedelta(seconds=min(max(1, seconds), LONGEST_WAIT) * random.uniform(0.8, 1))
    due_at = min(max(due_at, provider.paused_until or now), order.deadline)
    cloud_jobs.ask_later(job, asked, due_at, failures=failures)

"""Runs one job, and turns each way that it can end into a change of state."""

import logging
import threading
from collections.abc import Callable
from datetime import timedelta
from functools import partial

from django.utils import timezone

from detection.errors import MediaError, ScanStopped
from tasks_api import broker, outages, vendors
from tasks_api.actions import jobs
from tasks_api.actions.states import purge_if_idle
from tasks_api.errors import Refusal
from tasks_api.jobs import ask_cloud, call_media, detect, fetch, filmstrip, foreign_media, remember
from tasks_api.jobs.giving_way import WayGiver
from tasks_api.jobs.lease import LeaseKeeper, shutting_down
from tasks_api.metrics.work import as_stage
from tasks_api.models import Job, JobKind, Queue
from tasks_api.outbound import OutboundError

logger = logging.getLogger(__name__)


def _publish(job: Job, keeper: LeaseKeeper) -> None:
    vendors.hooks_for(job.task.origin).publish(job.task)
    with jobs.holding(job):
        job.while_held().delete()


HANDLERS: dict[str, Callable[[Job, LeaseKeeper], None]] = {
    JobKind.FETCH: fetch.download,
    JobKind.DETECT: detect.detect,
    JobKind.PART: detect.detect_part,
    JobKind.PREVIEW: detect.make_preview,
    JobKind.PUBLISH: _publish,
    JobKind.RECORD: call_media.make_recording,
    JobKind.CLOUD: ask_cloud.ask_cloud,
    JobKind.COPY: foreign_media.copy,
    JobKind.MEASURE: foreign_media.measure,
    JobKind.FILMSTRIP: filmstrip.make_filmstrip,
    JobKind.REMEMBER: remember.remember,
}
RETRY_WAIT = timedelta(seconds=2)
# An outage costs a job no attempt. The limit is for a file that can never fit on the disk.
LONGEST_OUTAGE = timedelta(days=1)
LONGEST_PAUSE = timedelta(minutes=1)
# Downloads share a process with webhooks and the sweep, and must leave them threads.
_places = threading.Semaphore(12)


def run_next_job(queue: str) -> str | None:
    """Returns the id of the task that it worked on, if there was one."""
    if shutting_down.is_set() or not _places.acquire(blocking=False):
        return None
    try:
        job = jobs.claim_job(queue)
        if job is None:
            return None
        _run(job)
        has_more = jobs.due_jobs(queue).exists()
    except Exception as error:
        if not (outage := outages.behind(error)):
            raise
        logger.warning("%s The %s queue waits for the sweep: %s", outage.message, queue, error)
        return None
    finally:
        _places.release()
    if has_more:
        broker.wake_unless_woken(queue)
    return job.task_id


@as_stage
def _run(job: Job) -> None:
    give_way = WayGiver(job, _run).give_way if job.queue == Queue.FILES else None
    try:
        with LeaseKeeper(job, give_way) as keeper:
            HANDLERS[job.kind](job, keeper)
    except Exception as error:
        outages.outlast(_way_to_end(job, error))
    purge_if_idle(job.task_id)


def _way_to_end(job: Job, error: Exception) -> Callable[[], None]:
    give_up = partial(jobs.give_up_job, job)
    if isinstance(error, ScanStopped | jobs.JobWithdrawn):
        return partial(jobs.hand_back_job, job)
    if outage := outages.behind(error):
        logger.warning("%s The %s job is put off: %s", outage.message, job.kind, error)
        under_way = timezone.now() - (job.task.started_at or timezone.now())
        pause = min(max(under_way / 10, RETRY_WAIT), LONGEST_PAUSE)
        if under_way < LONGEST_OUTAGE:
            return partial(jobs.hand_back_job, job, outage.code, pause)
        return partial(give_up, outage.code, outage.message, retry_after=pause)
    if isinstance(error, MediaError | Refusal):
        return partial(give_up, error.code, error.message)
    if isinstance(error, OutboundError):
        wait = RETRY_WAIT * job.attempts if error.temporary else None
        return partial(give_up, error.code, error.message, retry_after=wait)
    logger.error("The %s job of task %s failed", job.kind, job.task_id, exc_info=error)
    cause = getattr(error, "strerror", None) or type(error).__name__
    message = f"The {job.kind} step failed ({cause}). The worker's log has the details."
    return partial(give_up, "internal_error", message, retry_after=RETRY_WAIT)

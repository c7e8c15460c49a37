"""Works off the stored callbacks."""

import contextlib
import logging
import threading
from dataclasses import replace
from functools import partial

from django.db import transaction

from detection.vocabulary import Suggestion
from tasks_api import clouds
from tasks_api.actions import callbacks, cloud_jobs
from tasks_api.actions.foreign_jobs import Confirmation, adopt_job
from tasks_api.clouds.errors import CloudError, Passing, ResultElsewhere, Throttled
from tasks_api.clouds.fetching import FAILED_FETCHES, copy_evidence, with_all_hits
from tasks_api.clouds.verdicts import Notice, Verdict
from tasks_api.jobs.lease import shutting_down
from tasks_api.models.providers import Callback, CallbackState, CloudJob, CloudJobState, Provider

logger = logging.getLogger(__name__)

REPEATED = "The result of this job has been taken already."
DELETED = "Its task has been deleted, so its body was not kept."
LATE = "Its task had stopped waiting for the cloud."
# A burst must leave threads to downloads, webhooks and the sweep.
_places = threading.Semaphore(6)


def read_due() -> None:
    if not _places.acquire(blocking=False):
        return
    try:
        while not shutting_down.is_set() and (callback := callbacks.claim_callback()):
            _read(callback)
    finally:
        _places.release()


def _read(callback: Callback) -> None:
    try:
        _apply(
            callback, clouds.reader_for(callback.provider).read(callbacks.open_callback(callback))
        )
    except Throttled as error:
        until = cloud_jobs.pause_provider(callback.provider, error.seconds or 2)
        callbacks.put_off_callback(callback, error.message, until)
    except Passing as error:
        callbacks.put_off_callback(callback, error.message)
    except CloudError as error:
        callbacks.end_callback(callback, CallbackState.FAILED, error.message)
    except Exception as error:
        logger.exception("The callback %s could not be read", callback.id)
        reason = f"Reading it failed ({type(error).__name__}). The worker's log has the details."
        callbacks.put_off_callback(callback, reason)


def _apply(callback: Callback, notice: Notice) -> None:
    provider = callback.provider
    known = provider.cloud_jobs.filter(remote_id=notice.remote_id).first()
    has_result = notice.verdict is not None and not notice.verdict.failure
    if known and not (known.lacks_result and known.task_id and has_result):
        return _hurry(callback, known)
    if notice.verdict is None:
        if own := _own_job(provider, notice.reference):
            return _hurry(callback, own)
        return callbacks.end_callback(callback, CallbackState.IGNORED, notice.news)
    verdict, confirmation = _confirm(callback, notice, notice.verdict)
    if own := _own_job(provider, verdict.reference):
        # It has outrun the answer to the submission, or that answer was lost.
        if confirmation == Confirmation.QUERIED and own.provider_id == provider.id:
            cloud_jobs.note_accepted(own, notice.remote_id)
        return _hurry(callback, own)
    _adopt(callback, notice.remote_id, verdict, confirmation)


def _own_job(provider: Provider, reference: str) -> CloudJob | None:
    """Two of a project's providers can share an account, and so hear of each other's jobs."""
    if not reference.startswith(CloudJob.REFERENCE_PREFIX):
        return None
    own = CloudJob.objects.filter(provider__project_id=provider.project_id)
    return own.filter(pk=reference.removeprefix(CloudJob.REFERENCE_PREFIX)).first()


@transaction.atomic
def _hurry(callback: Callback, known: CloudJob) -> None:
    """A callback about our own job only prompts the query, whose answer is what counts."""
    if known.task_id is None:
        return callbacks.end_without_body(callback, DELETED)
    if cloud_jobs.ask_now(known):
        state, reason = CallbackState.APPLIED, ""
    else:
        is_late = known.state in (CloudJobState.OPEN, CloudJobState.FAILED)
        state, reason = CallbackState.IGNORED, LATE if is_late else REPEATED
    callbacks.end_callback(callback, state, reason, known.task_id)


def _confirm(callback: Callback, notice: Notice, said: Verdict) -> tuple[Verdict, Confirmation]:
    provider = callback.provider
    if callback.was_verified and clouds.reader_for(provider).signature_covers_body:
        return said, Confirmation.SIGNED
    if not (provider.has_keys and notice.can_be_queried):
        return said, Confirmation.UNCONFIRMED
    try:
        verdict = clouds.client_for(provider).result(notice.remote_id)
    except ResultElsewhere:
        return said, Confirmation.UNCONFIRMED
    except Passing:
        raise
    except CloudError as error:
        raise CloudError(f"The cloud did not confirm it. {error.message}") from error
    if verdict is None:
        raise Passing("The cloud says that the job is still running.")
    return verdict, Confirmation.QUERIED


def _adopt(
    callback: Callback, remote_id: str, verdict: Verdict, confirmation: Confirmation
) -> None:
    provider, renew = callback.provider, partial(callbacks.renew_callback, callback)
    may_wait = callback.attempts <= FAILED_FETCHES
    verdict = with_all_hits(verdict, clouds.reader_for(provider), may_wait=may_wait)
    evidence = copy_evidence(verdict, renew)
    is_wanted = verdict.media_id and not verdict.media_url and verdict.suggestion != Suggestion.PASS
    if is_wanted and confirmation == Confirmation.QUERIED:
        renew()
        # The verdict stands without its media.
        with contextlib.suppress(CloudError):
            url = clouds.client_for(provider).locate(verdict.media_id)
            verdict = replace(verdict, media_url=url)
    with transaction.atomic():
        if task := adopt_job(provider, remote_id, verdict, evidence, confirmation):
            return callbacks.end_callback(callback, CallbackState.APPLIED, task_id=task.id)
    _hurry(callback, provider.cloud_jobs.get(remote_id=remote_id))

"""Makes tasks of the jobs that someone else started at a cloud."""

from dataclasses import asdict
from datetime import datetime, timedelta
from enum import StrEnum

from django.db import transaction
from django.db.models import F
from django.utils import timezone

from detection.results import Report
from detection.vocabulary import Suggestion
from tasks_api import outbound
from tasks_api.actions.audit import SYSTEM, Actor, record
from tasks_api.actions.cloud_findings import overall_suggestion, store_verdict, suggestion_of
from tasks_api.actions.events import announce, announce_finding
from tasks_api.actions.jobs import enqueue_job, holding
from tasks_api.actions.live_findings import reopen_if_passed
from tasks_api.actions.media import tidy_name
from tasks_api.actions.policies import find_policy
from tasks_api.actions.results import conclude, request_preview
from tasks_api.clouds.fetching import Evidence
from tasks_api.clouds.verdicts import Verdict
from tasks_api.models import Blob, Job, JobKind, Task, TaskState
from tasks_api.models.providers import CloudJob, CloudJobState, Provider, Routing
from tasks_api.rules import combine

ORIGIN = "callback"
# For this long a stream's findings join one task, or each screenshot would be an item to review.
STREAM_WINDOW = timedelta(minutes=10)


class Confirmation(StrEnum):
    QUERIED = "queried"
    SIGNED = "signed"
    UNCONFIRMED = "unconfirmed"


@transaction.atomic
def adopt_job(
    provider: Provider,
    remote_id: str,
    verdict: Verdict,
    evidence: Evidence,
    confirmation: Confirmation,
) -> Task | None:
    """None if the job is known already, and this adds nothing."""
    # Two copies of one callback can be read at the same moment. This lock lets new ones be stored.
    Provider.objects.select_for_update(no_key=True).only("id").get(pk=provider.pk)
    known = provider.cloud_jobs.filter(remote_id=remote_id).first()
    if known:
        task = _task_to_complete(known, verdict, confirmation)
        if task is None:
            return None
    else:
        task = _open_task_of_stream(provider, verdict, confirmation)
        task = task or _new_task(provider, remote_id, verdict, confirmation)
    suggestion = suggestion_of(verdict)
    adopted = {"task": task, "state": CloudJobState.FOREIGN, "suggestion": suggestion}
    provider.cloud_jobs.update_or_create(remote_id=remote_id, defaults=adopted)
    is_unconfirmed = confirmation == Confirmation.UNCONFIRMED
    segments = store_verdict(
        task,
        provider,
        verdict,
        evidence,
        labels=verdict.labels or (),
        offset=_place_in(task, verdict),
        caveat="Unconfirmed: this is what a callback said." if is_unconfirmed else "",
    )
    if known:
        _revise(task, overall_suggestion(task, [suggestion]))
    elif task.has_ended:
        task.save()
        for segment in segments:
            announce_finding(task, segment)
        return task
    else:
        conclude(task, overall_suggestion(task, [suggestion]))
    is_wanted = task.source_url and task.suggestion != Suggestion.PASS
    if is_wanted and not (task.blob_id or task.jobs.exists()):
        enqueue_job(task, JobKind.COPY)
    return task


def _task_to_complete(known: CloudJob, verdict: Verdict, confirmation: Confirmation) -> Task | None:
    """A failure is no result, so one that follows it still counts."""
    if verdict.failure or not known.lacks_result:
        return None
    task = Task.objects.select_for_update().filter(pk=known.task_id, state=TaskState.SUCCEEDED)
    if found := task.first():
        found.input["confirmation"] = confirmation
        if not found.source_url:
            _name_media(found, verdict)
    return found


def _revise(task: Task, suggestion: Suggestion) -> None:
    if suggestion != Suggestion.PASS:
        reopen_if_passed(task)
    task.suggestion = suggestion
    task.save()
    record(task.project_id, SYSTEM, "task.succeeded", task, suggestion=suggestion)
    announce(task, "task.finished")


def _name_media(task: Task, verdict: Verdict) -> None:
    name = verdict.name
    try:
        if verdict.media_url:
            task.input["url"] = outbound.without_secrets(verdict.media_url)
            task.source_url = verdict.media_url
            name = name or outbound.parse_url(task.source_url).path.rpartition("/")[2]
    except outbound.OutboundError:
        pass  # The verdict stands without its media.
    if verdict.media_id:
        task.input["media_id"] = verdict.media_id[:1024]
    task.name = tidy_name(name or verdict.media_id or task.name)


def _new_task(
    provider: Provider, remote_id: str, verdict: Verdict, confirmation: Confirmation
) -> Task:
    policy = find_policy(provider.project, None)
    shown = {"type": ORIGIN, "provider": provider.name, "job": remote_id}
    shown |= {"confirmation": confirmation} | verdict.publisher
    if verdict.publisher:
        shown["began_at"] = (verdict.happened_at or timezone.now()).isoformat()
    if verdict.stream:
        shown["stream"] = verdict.stream
    task = Task(
        project=provider.project,
        name=remote_id,
        origin=ORIGIN,
        input=shown,
        policy_name=policy.name,
        policy_version=policy.version,
        rules=combine({}, {"provider": provider.name, "routing": Routing.CLOUD}),
        metadata={"reference": verdict.reference[:1000]} if verdict.reference else {},
        state=TaskState.RUNNING,
        started_at=timezone.now(),
    )
    _name_media(task, verdict)
    task.save(force_insert=True)
    record(task.project_id, Actor(f"provider:{provider.name}"), "task.created", task, origin=ORIGIN)
    return task


def _open_task_of_stream(
    provider: Provider, verdict: Verdict, confirmation: Confirmation
) -> Task | None:
    """A finding of another severity begins a task, so that no task's suggestion ever changes."""
    if not verdict.stream:
        return None
    recent = Task.objects.select_for_update().filter(
        project_id=provider.project_id,
        created_at__gte=timezone.now() - STREAM_WINDOW,
        origin=ORIGIN,
        state=TaskState.SUCCEEDED,
        decision=None,
        suggestion=suggestion_of(verdict),
        input__provider=provider.name,
        input__stream=verdict.stream,
        input__confirmation=confirmation,
    )
    return recent.order_by("-created_at").first()


def _place_in(task: Task, verdict: Verdict) -> float:
    """Second 0 is the task's earliest moment, in whichever order the events come."""
    if not (verdict.stream and verdict.happened_at):
        return 0.0
    began_at = datetime.fromisoformat(task.input["began_at"])
    seconds = (verdict.happened_at - began_at).total_seconds()
    if seconds < 0:
        task.segments.update(**{time: F(time) - seconds for time in ("start", "end", "peak")})
        task.input["began_at"] = verdict.happened_at.isoformat()
    return max(0.0, seconds)


def save_copy(job: Job, blob: Blob) -> None:
    with holding(job) as task:
        job.while_held().delete()
        task.blob = blob
        task.save()
        enqueue_job(task, JobKind.MEASURE)


def save_measures(job: Job, report: Report) -> None:
    with holding(job) as task:
        job.while_held().delete()
        task.media, task.duration = asdict(report.media), report.duration
        task.save()
        if task.suggestion == Suggestion.REVIEW:
            request_preview(task)

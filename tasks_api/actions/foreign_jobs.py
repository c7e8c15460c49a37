"""Makes tasks of the jobs that someone else started at a cloud."""

import re
from dataclasses import asdict
from datetime import datetime, timedelta
from enum import StrEnum

from django.db import transaction
from django.utils import timezone

from detection.results import Report
from detection.vocabulary import Suggestion
from tasks_api import outbound
from tasks_api.actions.audit import Actor, record
from tasks_api.actions.cloud_findings import overall_suggestion, store_verdict, suggestion_of
from tasks_api.actions.events import announce_finding
from tasks_api.actions.jobs import enqueue_job, holding
from tasks_api.actions.policies import find_policy
from tasks_api.actions.results import conclude, request_preview
from tasks_api.clouds.fetching import Evidence
from tasks_api.clouds.verdicts import Verdict
from tasks_api.models import Blob, Job, JobKind, Task, TaskState
from tasks_api.models.providers import CloudJobState, Provider, Routing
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
    """None if the job is known already."""
    # Two copies of one callback can be read at the same moment. This lock lets new ones be stored.
    Provider.objects.select_for_update(no_key=True).only("id").get(pk=provider.pk)
    if provider.cloud_jobs.filter(remote_id=remote_id).exists():
        return None
    suggestion = suggestion_of(verdict)
    task = _open_task_of_stream(provider, verdict, confirmation)
    is_new = task is None
    task = task or _new_task(provider, remote_id, verdict, confirmation)
    provider.cloud_jobs.create(
        task=task, state=CloudJobState.FOREIGN, remote_id=remote_id, suggestion=suggestion
    )
    is_unconfirmed = confirmation == Confirmation.UNCONFIRMED
    segments = store_verdict(
        task,
        provider,
        verdict,
        evidence,
        labels=verdict.labels or (),
        offset=_seconds_into(task, verdict),
        caveat="Unconfirmed: this is what a callback said." if is_unconfirmed else "",
    )
    if not is_new:
        task.save()
        for segment in segments:
            announce_finding(task, segment)
        return task
    conclude(task, overall_suggestion(task, [suggestion]))
    if task.source_url and task.suggestion != Suggestion.PASS:
        enqueue_job(task, JobKind.COPY)
    return task


def _new_task(
    provider: Provider, remote_id: str, verdict: Verdict, confirmation: Confirmation
) -> Task:
    policy = find_policy(provider.project, None)
    shown = {"type": ORIGIN, "provider": provider.name, "job": remote_id}
    shown["confirmation"] = confirmation
    source_url, name = "", verdict.name
    try:
        if verdict.media_url:
            shown["url"] = outbound.without_secrets(verdict.media_url)
            source_url = verdict.media_url
            name = name or outbound.parse_url(source_url).path.rpartition("/")[2]
    except outbound.OutboundError:
        pass  # The verdict stands without its media.
    if verdict.media_id:
        shown["media_id"] = verdict.media_id[:1024]
    if verdict.stream:
        began_at = verdict.happened_at or timezone.now()
        shown |= {"stream": verdict.stream, "began_at": began_at.isoformat()}
    task = provider.project.tasks.create(
        name=re.sub(r"[\x00-\x1f]", " ", name or verdict.media_id or remote_id)[:255],
        origin=ORIGIN,
        input=shown,
        source_url=source_url,
        policy_name=policy.name,
        policy_version=policy.version,
        rules=combine({}, {"provider": provider.name, "routing": Routing.CLOUD}),
        metadata={"reference": verdict.reference[:1000]} if verdict.reference else {},
        state=TaskState.RUNNING,
        started_at=timezone.now(),
    )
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


def _seconds_into(task: Task, verdict: Verdict) -> float:
    if not (verdict.stream and verdict.happened_at):
        return 0.0
    began_at = datetime.fromisoformat(task.input["began_at"])
    return max(0.0, (verdict.happened_at - began_at).total_seconds())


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

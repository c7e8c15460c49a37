"""A task that a cloud is asked about. It stays RUNNING from its local result to the answer."""

from collections.abc import Collection
from dataclasses import asdict
from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import Q
from django.utils import timezone

from detection.results import Coverage, Report
from detection.vocabulary import CheckStatus, strictest
from tasks_api import broker
from tasks_api.actions import results
from tasks_api.actions.audit import SYSTEM, record
from tasks_api.actions.cloud_findings import (
    overall_suggestion,
    set_coverage,
    store_verdict,
    suggestion_of,
)
from tasks_api.actions.jobs import enqueue_job, holding
from tasks_api.actions.states import lock_task
from tasks_api.clouds import routing, usage
from tasks_api.clouds.fetching import Evidence
from tasks_api.clouds.labels import DIALECTS
from tasks_api.clouds.verdicts import Verdict
from tasks_api.models import Job, JobKind, Queue, Task
from tasks_api.models.providers import CloudJob, CloudJobState, Provider, Routing

REMOVED = "The provider has been removed."
_TEXT_READERS = ("speech", "screen_text", "subtitles")
_LONGEST_PAUSE = timedelta(minutes=10)


def save_local_report(job: Job, report: Report) -> None:
    """Store what was found here, then ask the cloud or end the task without it."""
    with holding(job) as task:
        job.while_held().delete()
        results.store_report(task, report)
        # The lock keeps two tasks from passing the monthly cap together.
        providers = task.project.providers.select_for_update(no_key=True)
        if provider := providers.filter(name=task.rules["provider"]).first():
            _route(task, provider, report)
        else:
            fail_cloud_check(task, REMOVED)


def _route(task: Task, provider: Provider, report: Report) -> None:
    route, known = task.rules["routing"], DIALECTS[provider.kind].known_labels
    asked = CloudJob(provider=provider, task=task, seconds=report.duration)
    if route != Routing.CLOUD:
        asked.local_suggestion = strictest(segment.suggestion for segment in report.segments)
    cap = provider.monthly_minutes
    if report.media.kind == "picture":
        _skip(task, "It takes no still pictures.")
    elif not known.intersection(task.rules["labels"] or known):
        _skip(task, "It checks none of the task's labels.")
    elif route == Routing.LOCAL_FIRST and not routing.leaves_doubt(
        report.suggestion, task.coverage, known
    ):
        asked.state = CloudJobState.SAVED
        asked.save()
        _skip(task, "It was not asked, because the local result was clear.")
    elif cap is not None and usage.minutes_sent(provider) + report.duration / 60 > cap:
        fail_cloud_check(task, f"This would pass its monthly cap of {cap:g} minutes.")
    else:
        asked.save()
        set_coverage(task, provider.name, CheckStatus.UNAVAILABLE, "It has not answered yet.")
        task.save()
        record(task.project_id, SYSTEM, "task.cloud_asked", task, provider=provider.name)
        enqueue_job(task, JobKind.CLOUD)


def _skip(task: Task, reason: str) -> None:
    if task.rules["routing"] == Routing.CLOUD:
        return fail_cloud_check(task, reason)
    set_coverage(task, task.rules["provider"], CheckStatus.NOT_APPLICABLE, reason)
    results.conclude(task, overall_suggestion(task, ()))


def fail_cloud_check(task: Task, reason: str) -> None:
    """End a locked task whose cloud gave no verdict."""
    task.cloud_jobs.filter(state=CloudJobState.OPEN).update(state=CloudJobState.FAILED)
    set_coverage(task, task.rules["provider"], CheckStatus.UNAVAILABLE, reason, forces_review=True)
    results.conclude(task, overall_suggestion(task, ()))


def save_verdict(job: Job, asked: CloudJob, verdict: Verdict, evidence: Evidence) -> None:
    provider, suggestion = asked.provider, suggestion_of(verdict)
    labels = frozenset(asked.notes.get("labels", ())) if verdict.labels is None else verdict.labels
    with holding(job) as task:
        job.while_held().delete()
        state = CloudJobState.FAILED if verdict.failure else CloudJobState.ANSWERED
        CloudJob.objects.filter(pk=asked.pk).update(state=state, suggestion=suggestion)
        store_verdict(task, provider, verdict, evidence, labels=labels)
        if not verdict.failure:
            _settle_labels(task, provider, labels)
        results.conclude(task, overall_suggestion(task, [suggestion]))


def _settle_labels(task: Task, provider: Provider, checked: Collection[str]) -> None:
    """A label that the cloud has checked is no gap; a named one that neither side has, is."""
    rules, in_text = task.rules, set(checked) - DIALECTS[provider.kind].not_in_text
    for entry in task.coverage:
        covered = in_text if entry["check"] in _TEXT_READERS else set(checked)
        is_missing = entry["status"] == CheckStatus.UNAVAILABLE and entry["labels"]
        is_required = entry["check"] in rules["required_checks"]
        if is_missing and not is_required and covered.issuperset(entry["labels"]):
            entry["forces_review"] = False
            entry["reason"] += f" {provider.name} checked this in its place."
    if rules["routing"] == Routing.CLOUD and not rules["labels_if_installed"]:
        reason = f"{provider.name} did not check this label, and no local model was asked."
        task.coverage += [
            asdict(Coverage(label, CheckStatus.UNAVAILABLE, reason, (label,), forces_review=True))
            for label in rules["labels"] or ()
            if label not in checked
        ]


def note_accepted(asked: CloudJob, remote_id: str) -> None:
    """The submission's answer and a callback both tell the job's id. The first one stands."""
    unknown = CloudJob.objects.filter(pk=asked.pk, remote_id=None)
    unknown.update(remote_id=remote_id, in_doubt=False, failures=0)


def ask_later(job: Job, asked: CloudJob, due_at: datetime, *, failures: int) -> None:
    """Let go of the job until the next poll, which is now if a callback came in the meantime."""
    with holding(job):
        row = CloudJob.objects.filter(pk=asked.pk)
        row.update(failures=failures)
        if row.filter(called_back=True).update(called_back=False):
            due_at = timezone.now()
            broker.wake(broker.RUN_JOB, job.queue, job.queue)
        job.while_held().update(lease="", lease_ends=None, attempts=0, due_at=due_at)


@transaction.atomic
def ask_now(asked: CloudJob) -> bool:
    """Bring the next poll forward. False if the task waits for this job no longer."""
    if asked.task_id is None:
        return False
    waiting = lock_task(asked.task_id).jobs.filter(kind=JobKind.CLOUD)
    still_open = CloudJob.objects.filter(pk=asked.pk, state=CloudJobState.OPEN)
    if not (waiting.exists() and still_open.exists()):
        return False
    if waiting.filter(lease="").update(due_at=timezone.now()):
        broker.wake(broker.RUN_JOB, Queue.NETWORK, Queue.NETWORK)
    else:
        still_open.update(called_back=True)
    return True


def pause_provider(provider: Provider, seconds: float) -> datetime:
    """Hold back every request to a cloud that has throttled one."""
    until = timezone.now() + timedelta(seconds=min(seconds, _LONGEST_PAUSE.total_seconds()))
    sooner = Q(paused_until=None) | Q(paused_until__lt=until)
    Provider.objects.filter(sooner, pk=provider.pk).update(paused_until=until)
    return until

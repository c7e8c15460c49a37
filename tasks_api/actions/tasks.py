"""What clients and moderators do to a task: submit, stop, retry and delete."""

import hashlib
import json
from dataclasses import dataclass, field
from typing import Any, Self

from django.core.files.uploadedfile import UploadedFile
from django.db import IntegrityError, transaction

from tasks_api import outbound
from tasks_api.actions import calls, rooms, streams, uploads
from tasks_api.actions.audit import Actor, record
from tasks_api.actions.jobs import enqueue_job
from tasks_api.actions.media import (
    check_size,
    discard_blob_if_unused,
    find_object,
    store_blob,
    tidy_name,
)
from tasks_api.actions.policies import find_policy
from tasks_api.actions.results import forget_report
from tasks_api.actions.states import lock_task, move_task, purge_if_idle
from tasks_api.clouds.routing import check_routing
from tasks_api.errors import Conflict, Refusal
from tasks_api.models import Blob, JobKind, Project, Task, TaskState
from tasks_api.models.calls import Call
from tasks_api.models.rooms import Stream
from tasks_api.models.uploads import Upload
from tasks_api.rules import Rules, combine


@dataclass(frozen=True)
class Source:
    """Where a task's media comes from: bytes that we hold, a URL to fetch, or a stream."""

    name: str
    shown: dict[str, Any]
    blob: Blob | None = None
    url: str = ""
    kind: str = "file"

    @classmethod
    def from_upload(cls, project: Project, upload: UploadedFile) -> Self:
        check_size(upload.size or 0)
        blob = store_blob(project, upload.chunks())
        return cls(upload.name or "", {"type": "file", "sha256": blob.sha256}, blob)

    @classmethod
    def from_pieces(cls, upload: Upload) -> Self:
        blob = uploads.whole_file(upload)
        return cls(upload.name, {"type": "file", "sha256": blob.sha256}, blob)

    @classmethod
    def from_object(cls, project: Project, bucket: str, key: str) -> Self:
        blob = find_object(project, bucket, key).blob
        return cls(key.rpartition("/")[2], {"type": "object", "bucket": bucket, "key": key}, blob)

    @classmethod
    def from_url(cls, url: str) -> Self:
        try:
            parsed = outbound.parse_url(url)
        except outbound.OutboundError as error:
            raise Refusal(error.code, error.message, field="url") from error
        shown = {"type": "url", "url": outbound.without_secrets(url)}
        return cls(parsed.path.rpartition("/")[2] or parsed.host, shown, url=url)


@dataclass(frozen=True)
class Submission:
    source: Source
    origin: str = "api"
    name: str = ""
    policy: str | None = None
    rules: Rules = field(default_factory=dict)
    priority: int = 0
    callback_url: str = ""
    metadata: dict[str, Any] = field(default_factory=dict)
    idempotency_key: str | None = None

    def digest(self) -> str:
        asked: list[Any] = [self.source.shown, self.source.url, self.name, self.policy, self.rules]
        asked += [self.priority, self.callback_url, self.metadata]
        return hashlib.sha256(json.dumps(asked, sort_keys=True).encode()).hexdigest()


def submit_task(project: Project, submission: Submission, *, actor: Actor) -> tuple[Task, bool]:
    """Make a task, or find the one that its idempotency key made. Also says whether it is new."""
    try:
        return _create_task(project, submission, actor), True
    except IntegrityError:
        key = submission.idempotency_key
        earlier = project.tasks.filter(idempotency_key=key).first() if key else None
        if earlier is None:
            raise
        if earlier.request_digest != submission.digest():
            message = f"This key was used for a different request, which made task {earlier.id}."
            raise Conflict("idempotency_key_reused", message) from None
        return earlier, False
    finally:
        if submission.source.blob:
            discard_blob_if_unused(submission.source.blob.id)


@transaction.atomic
def _create_task(project: Project, submission: Submission, actor: Actor) -> Task:
    policy = find_policy(project, submission.policy)
    source, rules = submission.source, combine(policy.rules, submission.rules)
    check_routing(project, rules)
    task = project.tasks.create(
        name=tidy_name(submission.name or source.name) or "untitled",
        kind=source.kind,
        origin=submission.origin,
        input=source.shown,
        source_url=source.url,
        blob=source.blob,
        policy_name=policy.name,
        policy_version=policy.version,
        rules=rules,
        priority=submission.priority,
        callback_url=submission.callback_url,
        metadata=submission.metadata,
        idempotency_key=submission.idempotency_key or None,
        request_digest=submission.digest(),
    )
    record(project.id, actor, "task.created", task, policy=policy.name, origin=task.origin)
    _enqueue_first_job(task)
    return task


def _enqueue_first_job(task: Task) -> None:
    if task.kind == Stream.TASK_KIND:
        streams.open_lone_stream(task)
    else:
        enqueue_job(task, JobKind.DETECT if task.blob_id else JobKind.FETCH)


@transaction.atomic
def stop_task(task: Task, *, actor: Actor) -> Task:
    if task.kind == Stream.TASK_KIND:
        rooms.stop_stream(task, actor=actor)
    task = lock_task(task.id)
    if task.state in (TaskState.STOPPING, TaskState.STOPPED):
        return task
    if not task.is_active:
        raise Conflict("wrong_state", f"The task is {task.state}, so there is nothing to stop.")
    if task.kind == Call.TASK_KIND:
        return calls.stop_call(task, actor=actor)
    task.jobs.filter(lease="").delete()
    move_task(task, TaskState.STOPPING if task.jobs.exists() else TaskState.STOPPED, actor=actor)
    return task


@transaction.atomic
def retry_task(task: Task, *, actor: Actor) -> Task:
    task = lock_task(task.id)
    if task.kind == Call.TASK_KIND:
        raise Conflict("wrong_state", "A call is checked as it happens, so it cannot be retried.")
    if Stream.objects.filter(task=task, room__isnull=False).exists():
        raise Conflict("wrong_state", "A room's stream cannot be retried. Start the room again.")
    if task.state not in (TaskState.FAILED, TaskState.STOPPED):
        message = f"The task is {task.state}; only a FAILED or STOPPED task can be retried."
        raise Conflict("wrong_state", message)
    if task.source_url and task.blob_id:
        # What the URL gave may be the reason that the task failed, so it is fetched afresh.
        stale_id, task.blob = task.blob_id, None
        transaction.on_commit(lambda: discard_blob_if_unused(stale_id))
    # A result of the last run that is still to be published is out of date now.
    task.jobs.all().delete()
    if not task.is_live:  # A stream goes on from where it was stopped.
        forget_report(task)
    task.progress, task.error_code, task.error_message = 0, "", ""
    task.started_at = task.finished_at = None
    move_task(task, TaskState.PENDING, actor=actor)
    _enqueue_first_job(task)
    return task


def delete_task(task: Task, *, actor: Actor) -> bool:
    """Delete a task with its media. False if a worker must let go of it first."""
    with transaction.atomic():
        if task.kind == Stream.TASK_KIND:
            rooms.stop_stream(task, actor=actor)
        task = lock_task(task.id)
        if task.state != TaskState.DELETING:
            task.jobs.filter(lease="").delete()
            if task.kind == Call.TASK_KIND and task.is_active:
                calls.close_socket(task)
            move_task(task, TaskState.DELETING, actor=actor)
    return purge_if_idle(task.id)

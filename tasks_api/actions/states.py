"""The task's state machine."""

from functools import partial
from typing import Any

from django.db import transaction
from django.utils import timezone

from tasks_api import storage, vendors
from tasks_api.actions.audit import SYSTEM, Actor, record
from tasks_api.actions.events import announce
from tasks_api.actions.media import discard_blob_if_unused
from tasks_api.errors import NotFound
from tasks_api.metrics.work import count_end
from tasks_api.models import Task, TaskState
from tasks_api.models.calls import Call
from tasks_api.models.rooms import Stream
from tasks_api.scrubbing import request_scrub

S = TaskState
# Any state may also move to DELETING.
NEXT_STATES: dict[str, set[TaskState]] = {
    S.PENDING: {S.STARTING, S.STOPPED},
    S.STARTING: {S.RUNNING, S.RECOVERING, S.FAILED, S.STOPPING, S.STOPPED},
    S.RUNNING: {S.SUCCEEDED, S.RECOVERING, S.FAILED, S.STOPPING, S.STOPPED},
    S.RECOVERING: {S.STARTING, S.STOPPED},
    S.STOPPING: {S.STOPPED},
    S.STOPPED: {S.PENDING},
    S.FAILED: {S.PENDING},
    S.SUCCEEDED: set(),
    S.DELETING: set(),
}
# A call has no worker of its own to wait for, and its socket can open it again after its end.
NEXT_CALL_STATES: dict[str, set[TaskState]] = {
    S.PENDING: {S.RUNNING, S.SUCCEEDED, S.STOPPED},
    S.RUNNING: {S.SUCCEEDED, S.STOPPED},
    S.SUCCEEDED: {S.RUNNING},
}
# A stream that is stopping still has its last samples judged, so it can end in any way.
_ENDS = {S.SUCCEEDED, S.FAILED, S.STOPPED}
NEXT_STREAM_STATES: dict[str, set[TaskState]] = {
    S.PENDING: {S.STARTING, *_ENDS},
    S.STARTING: {S.RUNNING, S.RECOVERING, S.STOPPING},
    S.RUNNING: {S.RECOVERING, S.STOPPING},
    S.RECOVERING: {S.STARTING, *_ENDS},
    S.STOPPING: _ENDS,
    S.STOPPED: {S.PENDING},
}
STATES_BY_KIND = {Call.TASK_KIND: NEXT_CALL_STATES, Stream.TASK_KIND: NEXT_STREAM_STATES}


def lock_task(task_id: str) -> Task:
    """The task as it stands now, locked until the transaction ends. Take it before its jobs."""
    task = Task.objects.select_for_update().filter(pk=task_id).first()
    if task is None:
        raise NotFound("not_found", "This task has been deleted.")
    return task


def move_task(task: Task, state: TaskState, *, actor: Actor = SYSTEM, **details: Any) -> None:
    """Save a locked task in its next state."""
    allowed = STATES_BY_KIND.get(task.kind, NEXT_STATES).get(task.state)
    if state not in (allowed or set()) | {S.DELETING}:
        raise RuntimeError(f"Task {task.id} cannot go from {task.state} to {state}.")
    task.state = state
    if state == S.STARTING:
        task.started_at = task.started_at or timezone.now()
    if task.has_ended:
        task.finished_at = timezone.now()
    task.save()
    record(task.project_id, actor, f"task.{state.lower()}", task, **details)
    if task.has_ended:
        announce(task, "task.finished")
        transaction.on_commit(partial(count_end, task))


def purge_if_idle(task_id: str) -> bool:
    """Remove a DELETING task that no worker holds. The row goes last, so a crash is made good."""
    task = Task.objects.filter(pk=task_id, state=S.DELETING, jobs=None).first()
    if task is None:
        return not Task.objects.filter(pk=task_id).exists()
    storage.clear_folder(task.folder)
    vendors.hooks_for(task.origin).forget(task)
    with transaction.atomic():
        deleted, _ = Task.objects.filter(pk=task_id).delete()
        if deleted:
            record(task.project_id, SYSTEM, "task.deleted", task)
    if task.blob_id:
        discard_blob_if_unused(task.blob_id)
    request_scrub()
    return True

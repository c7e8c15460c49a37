"""Tells the outside world what has happened. Call these inside the transaction that caused it."""

import json
from collections.abc import Callable
from typing import Any

from django.utils import timezone

from tasks_api import vendors
from tasks_api.actions.deliveries import enqueue_delivery
from tasks_api.models import Endpoint, Segment, Task
from tasks_api.rest.representations import SegmentSerializer, TaskSerializer

EVENTS = (
    *("task.finished", "task.decided", "task.undone", "call.escalated", "live.finding"),
    *("appeal.decided", "appeal.reopened"),
)


def announce(task: Task, event: str) -> None:
    """Send the task to whoever listens, in our own form and in its vendor's."""
    emit(task.project_id, event, lambda: TaskSerializer(task).data, task=task)
    vendors.hooks_for(task.origin).announce(task, event)
    if event == "task.finished":
        # That module builds on the state machine, which builds on this one.
        from tasks_api.actions.preparing import prepare_for_people

        prepare_for_people(task)


def announce_finding(task: Task, segment: Segment) -> None:
    """For a call or a stream that is still running."""

    def data() -> dict[str, Any]:
        about = {"task_id": task.id, "kind": task.kind, "input": task.input}
        return SegmentSerializer(segment).data | about

    emit(task.project_id, "live.finding", data, task=task)
    vendors.hooks_for(task.origin).announce_finding(task, segment)


def emit(project_id: str, event: str, data: Callable[[], Any], *, task: Task | None = None) -> None:
    """Send an event to the project's endpoints and the task's callback."""
    urls = [
        endpoint.url
        for endpoint in Endpoint.objects.filter(project_id=project_id)
        if endpoint.takes(event)
    ]
    if task and task.callback_url:
        urls.append(task.callback_url)
    if not urls:
        return
    body = json.dumps({"type": event, "timestamp": timezone.now().isoformat(), "data": data()})
    for url in dict.fromkeys(urls):
        enqueue_delivery(project_id, event, url, body, task=task)

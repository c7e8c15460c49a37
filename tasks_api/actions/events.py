"""Tells the outside world what has happened to a task."""

import json

from django.utils import timezone

from tasks_api.actions.deliveries import enqueue_delivery
from tasks_api.models import Task
from tasks_api.rest.representations import TaskSerializer


def announce(task: Task, event: str) -> None:
    """Call inside the transaction that changed the task, so that both are stored or neither."""
    if not task.callback_url:
        return
    message = {
        "type": event,
        "timestamp": timezone.now().isoformat(),
        "data": TaskSerializer(task).data,
    }
    enqueue_delivery(task, event, task.callback_url, json.dumps(message))

"""VOD's events: pushed as webhook deliveries, or kept until a client pulls and confirms them."""

import json
from collections.abc import Callable
from datetime import timedelta
from typing import Any

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone

from tasks_api.actions.audit import Actor, record
from tasks_api.actions.deliveries import enqueue_delivery
from tasks_api.actions.tencent_reviews import ORIGIN
from tasks_api.errors import Refusal
from tasks_api.models import Project, Task
from tasks_api.models.fields import new_id
from tasks_api.models.tencent import VodEvent, VodEventConfig

PUSH, PULL = "PUSH", "PULL"
MOST_A_PULL = 16
CONFIRM_WITHIN = timedelta(seconds=30)
KEPT_FOR = timedelta(days=4)
PAYLOAD_KEYS = {
    "ReviewAudioVideoComplete": "ReviewAudioVideoCompleteEvent",
    "PullComplete": "PullCompleteEvent",
    "NewFileUpload": "FileUploadEvent",
    "FileDeleted": "FileDeleteEvent",
}


def config_of(project_id: str) -> VodEventConfig:
    found = VodEventConfig.objects.filter(project_id=project_id).first()
    return found or VodEventConfig(project_id=project_id)


@transaction.atomic
def configure_events(project: Project, changes: dict[str, Any], *, actor: Actor) -> None:
    config, _ = VodEventConfig.objects.update_or_create(project=project, defaults=changes)
    record(project.id, actor, "vod_events.configured", config, changed=sorted(changes))


def send_event(
    project_id: str, event: str, payload: Callable[[], Any], *, task: Task | None = None
) -> None:
    """Call inside the transaction that causes the event."""
    config = config_of(project_id)
    wanted = {"NewFileUpload": config.tells_of_uploads, "FileDeleted": config.tells_of_deletions}
    if not wanted.get(event, True) or (config.mode == PUSH and not config.url):
        return
    body = {"EventType": event, PAYLOAD_KEYS[event]: payload()}
    if config.mode == PULL:
        VodEvent.objects.create(project_id=project_id, task=task, body=body)
    else:
        enqueue_delivery(project_id, event, config.url, json.dumps(body), task=task, dialect=ORIGIN)


def pull_events(project: Project) -> list[VodEvent]:
    """The oldest events that no one holds, each claimed by a conditional update."""
    pulled = []
    for event in _unheld(project).order_by("id")[:MOST_A_PULL]:
        event.handle, until = new_id(), timezone.now() + CONFIRM_WITHIN
        if _unheld(project).filter(pk=event.pk).update(handle=event.handle, held_until=until):
            pulled.append(event)
    return pulled


@transaction.atomic
def confirm_events(project: Project, handles: list[str]) -> None:
    held = project.vod_events.filter(handle__in=handles, held_until__gte=timezone.now())
    if lapsed := set(handles) - set(held.select_for_update().values_list("handle", flat=True)):
        message = (
            f"The EventHandle {min(lapsed)!r} is unknown, confirmed already, or over "
            f"{CONFIRM_WITHIN.seconds} seconds old. No event was confirmed."
        )
        raise Refusal("InvalidParameterValue.EventHandles", message)
    held.delete()


def _unheld(project: Project) -> QuerySet[VodEvent]:
    now = timezone.now()
    fresh = project.vod_events.filter(created_at__gt=now - KEPT_FOR)
    return fresh.filter(Q(held_until=None) | Q(held_until__lt=now))

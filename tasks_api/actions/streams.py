"""The life of a stream: opened, held by one worker after another, closed, and ended."""

import contextlib
from collections.abc import Iterator, Mapping
from datetime import datetime
from enum import StrEnum
from typing import Any

from django.conf import settings
from django.db import transaction
from django.db.models import F, Q, QuerySet
from django.utils import timezone

from detection.calls.outcomes import MEDIA as MEDIA_CHECK
from detection.calls.outcomes import missed
from detection.vocabulary import Form, Medium, Suggestion
from tasks_api import broker
from tasks_api.actions.audit import SYSTEM, Actor, record
from tasks_api.actions.jobs import JobWithdrawn
from tasks_api.actions.live_findings import add_coverage
from tasks_api.actions.states import lock_task, move_task
from tasks_api.database import first_unlocked
from tasks_api.errors import NotFound
from tasks_api.models import Queue, Task, TaskState
from tasks_api.models.rooms import Order, Room, Stream

SLICE_SECONDS = 20.0
FORMS_OF = {Medium.PICTURE: {Form.IMAGE, Form.OCR}, Medium.SOUND: {Form.ASR, Form.VOICE}}


class Closing(StrEnum):
    ORDER_ENDED = "order_ended"
    IDLE = "idle"
    USER_LEFT = "user_left"
    # The task itself, not its order.
    STOPPED = "stopped"


def open_room_stream(room: Room, user: str, orders: Mapping[Medium, Order], actor: Actor) -> None:
    first = next(iter(orders.values()))
    task = room.project.tasks.create(
        name=f"{user} in {room.name}"[:255],
        kind=Stream.TASK_KIND,
        origin=first.origin,
        input={"type": Stream.TASK_KIND, "app": room.app, "room": room.name, "user": user},
        policy_name=first.policy_name,
        policy_version=first.policy_version,
        rules=first.rules,
    )
    record(
        room.project_id, actor, "task.created", task, policy=task.policy_name, origin=task.origin
    )
    give_orders(Stream.objects.create(task=task, room=room, user=user), orders)
    broker.wake(broker.WATCH_STREAM, Queue.STREAMS)


def open_lone_stream(task: Task) -> None:
    """For a task whose own input is a stream. It runs until it is stopped, and can run again."""
    lengths = {Medium.PICTURE: max(0.1, task.rules["sampling"]["interval"])}
    orders = {
        medium: Order.objects.create(
            medium=medium,
            seconds=lengths.get(medium, SLICE_SECONDS),
            origin=task.origin,
            policy_name=task.policy_name,
            policy_version=task.policy_version,
            rules=task.rules,
        )
        for medium, forms in FORMS_OF.items()
        if forms & set(task.rules["forms"])
    }
    # The clock stood still while it was stopped.
    fresh: dict[str, Any] = {"closed_because": "", "media_at": None, "trouble": {}}
    fresh["due_at"] = timezone.now()
    give_orders(Stream.objects.update_or_create(task=task, defaults=fresh)[0], orders)
    broker.wake(broker.WATCH_STREAM, Queue.STREAMS)


def give_orders(stream: Stream, orders: Mapping[Medium, Order]) -> None:
    if stream.orders == orders:
        return
    task = lock_task(stream.task_id)
    _change(stream, picture_order=orders.get(Medium.PICTURE), sound_order=orders.get(Medium.SOUND))
    # A vendor's callback takes only that vendor's messages.
    own = [order.callback_url for order in orders.values() if order.origin == "api"]
    task.callback_url = next(filter(None, own), "")
    task.save(update_fields=["callback_url", "updated_at"])


def close_stream(stream: Stream, because: Closing, actor: Actor) -> None:
    task = lock_task(stream.task_id)
    _change(stream, closed_because=because)
    stream.refresh_from_db()
    stream.task = task
    if stream.room_id is None:
        own = [order.pk for order in stream.orders.values()]
        Order.objects.filter(pk__in=own).update(ended_at=timezone.now())
    if stream.lease:
        move_task(task, TaskState.STOPPING, actor=actor, cause=because)
    else:
        _end_unwatched(stream, actor)


def _change(stream: Stream, **fields: Any) -> None:
    Stream.objects.filter(pk=stream.pk).update(**fields, revision=F("revision") + 1)


def unwatched_streams() -> QuerySet[Stream]:
    return Stream.objects.filter(closed_because="", lease="")


def claim_stream() -> Stream | None:
    while unwatched_streams().exists():
        with transaction.atomic():
            waiting = unwatched_streams().select_related("task").order_by("id")
            if (stream := first_unlocked(waiting, "task")) is None:
                break
            if unwatched_streams().filter(pk=stream.pk).exists() and stream.take_lease():
                stream.while_held().update(claimed_at=timezone.now())
                move_task(stream.task, TaskState.STARTING)
                return read_again(stream)
    return None


def read_again(held: Stream) -> Stream:
    related = ("task__project", "room", "picture_order", "sound_order")
    if (stream := held.while_held().select_related(*related).first()) is None:
        raise JobWithdrawn
    return stream


def renew_stream(
    held: Stream, media_at: datetime | None, reached: float, trouble: dict[str, str]
) -> Stream:
    """Extend the lease, and return the stream as it stands. Most times this is one query."""
    news = {"media_at": media_at, "reached": reached, "trouble": trouble}
    news["lease_ends"] = timezone.now() + settings.JOB_LEASE
    if held.while_held().filter(revision=held.revision).update(**news):
        return held
    held.while_held().update(**news)
    return read_again(held)


@contextlib.contextmanager
def holding(held: Stream) -> Iterator[Stream]:
    """A transaction on the stream's task, which only the stream's present holder gets."""
    with transaction.atomic():
        try:
            task = lock_task(held.task_id)
        except NotFound:
            raise JobWithdrawn from None
        stream = held.while_held().first()
        if stream is None or task.state == TaskState.DELETING:
            raise JobWithdrawn
        stream.task = task
        yield stream


def let_go(held: Stream, *, has_judged_all: bool) -> None:
    """Its worker is done with it, or is shutting down."""
    with holding(held) as stream:
        stream.while_held().update(lease="", lease_ends=None)
        if not stream.closed_because:
            _offer_again(stream, "worker_stopped")
        elif has_judged_all:
            _end(stream, SYSTEM)
        else:
            _end_unwatched(stream, SYSTEM)


def recover_streams(lapsed_before: datetime | None = None) -> None:
    """Take streams from workers that have died. With no time, from every worker."""
    lapsed = Q(lease_ends__lt=lapsed_before) if lapsed_before else Q()
    for held in Stream.objects.filter(lapsed).exclude(lease=""):
        with contextlib.suppress(JobWithdrawn), holding(held) as stream:
            if stream.while_held().filter(lapsed).update(lease="", lease_ends=None):
                if stream.closed_because:
                    _end_unwatched(stream, SYSTEM)
                else:
                    _offer_again(stream, "worker_died")


def unjudged_from(stream: Stream) -> float:
    """The second from which results may have been lost with a worker."""
    stored = [stream.judged[medium] for medium in stream.orders if medium in stream.judged]
    return min([stream.reached, *stored]) if stored else 0.0


def _offer_again(stream: Stream, cause: str) -> None:
    assert stream.lease_ends is not None
    Stream.objects.filter(pk=stream.pk).update(due_at=stream.lease_ends - settings.JOB_LEASE)
    move_task(stream.task, TaskState.RECOVERING, cause=cause)
    broker.wake(broker.WATCH_STREAM, Queue.STREAMS)


def _end_unwatched(stream: Stream, actor: Actor) -> None:
    if stream.silence is not None:
        end = stream.reached + stream.silence
        reason = "No worker held the stream at its end."
        add_coverage(stream.task, missed([MEDIA_CHECK], unjudged_from(stream), end, reason))
    _end(stream, actor)


def _end(stream: Stream, actor: Actor) -> None:
    task, state = stream.task, TaskState.SUCCEEDED
    task.priority = 0
    if task.coverage:
        has_gap = any(entry["forces_review"] for entry in task.coverage)
        if task.suggestion in (None, Suggestion.PASS):
            task.suggestion = Suggestion.REVIEW if has_gap else Suggestion.PASS
        task.progress = 1
        # A screenshot stands until the next one, which never came.
        last = task.duration or 0
        task.segments.filter(start__lte=last, end__gt=last).update(end=last)
    elif stream.trouble or stream.closed_because == Closing.IDLE:
        state = TaskState.FAILED
        task.error_code = stream.trouble.get("code", "no_media")
        task.error_message = f"No media came. {stream.trouble.get('message', '')}".strip()
    else:
        state = TaskState.STOPPED
    if stream.closed_because == Closing.STOPPED:
        state, task.error_code, task.error_message = TaskState.STOPPED, "", ""
    move_task(task, state, actor=actor, suggestion=task.suggestion, cause=stream.closed_because)

"""Orders to check a room or one of its users, and which streams they cover."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from django.conf import settings
from django.db import transaction
from django.db.models import Max, QuerySet
from django.utils import timezone

from detection.vocabulary import Medium
from tasks_api.actions import streams
from tasks_api.actions.audit import SYSTEM, Actor, record
from tasks_api.actions.policies import find_policy
from tasks_api.actions.streams import Closing
from tasks_api.errors import Conflict, Refusal
from tasks_api.models import Project, Task
from tasks_api.models.rooms import MEDIA, Order, Results, Room, RoomApp, Stream
from tasks_api.rules import Rules, combine

MOST_STREAMS = 17
# An order that names no policy follows the one of this name, or else the default one.
ROOM_POLICY = "rooms"


@dataclass(frozen=True)
class Asked:
    # Empty for the whole room.
    user: str = ""
    media: Collection[Medium] = MEDIA
    interval: float = 2.0
    slice_seconds: float = 20.0
    idle_seconds: int = 180
    callback_url: str = ""
    results: str = Results.NONE
    origin: str = "api"
    policy: str | None = None
    rules: Rules = field(default_factory=dict)


def lock_room(project: Project, app: str, name: str) -> Room:
    return Room.objects.locked().get_or_create(project=project, app=app, name=name)[0]


def standing_orders(room: Room) -> QuerySet[Order]:
    return room.orders.filter(ended_at=None)


def open_streams(room: Room) -> QuerySet[Stream]:
    return room.streams.filter(closed_because="")


@transaction.atomic
def start_checking(project: Project, app: str, name: str, asked: Asked, *, actor: Actor) -> bool:
    """False, with no setting changed, if all that is asked for is being checked already."""
    room = lock_room(project, app, name)
    standing = standing_orders(room)
    if asked.user:
        _check_user_can_start(room, asked)
    held = set(standing.filter(user=asked.user).values_list("medium", flat=True))
    if not (new := [medium for medium in asked.media if medium not in held]):
        return False
    if not asked.user:
        standing.filter(medium__in=new).update(ended_at=timezone.now())
    has_own = asked.policy is None and project.policies.filter(name=ROOM_POLICY).exists()
    policy = find_policy(project, ROOM_POLICY if has_own else asked.policy)
    rules = combine(policy.rules, asked.rules)
    _check_forms(asked.media, rules["forms"])
    shared = RoomApp.objects.filter(project=project, name=app).first()
    for medium in new:
        room.orders.create(
            user=asked.user,
            medium=medium,
            seconds=asked.interval if medium == Medium.PICTURE else asked.slice_seconds,
            idle_seconds=asked.idle_seconds,
            origin=asked.origin,
            callback_url=asked.callback_url or (shared.callback_url if shared else ""),
            results=asked.results,
            policy_name=policy.name,
            policy_version=policy.version,
            rules=rules,
        )
    room.feeds.filter(**{"user": asked.user} if asked.user else {}).update(is_paused=False)
    record(project.id, actor, "room.started", room, app=app, name=name, user=asked.user, media=new)
    arrange_streams(room, actor)
    return True


def _check_forms(media: Collection[Medium], forms: Collection[str]) -> None:
    """Such an order would check nothing, and report it all as passed."""
    if not any(streams.FORMS_OF[medium].intersection(forms) for medium in media):
        message = (
            f"The forms {', '.join(forms)} check no {' or '.join(media)}. "
            "Ask for another medium, or change the forms of the request or its policy."
        )
        raise Refusal("nothing_to_check", message, field="forms")


def _check_user_can_start(room: Room, asked: Asked) -> None:
    if standing_orders(room).filter(user="", medium__in=asked.media).exists():
        message = "Moderation is already running for the whole room, which covers this user."
        raise Conflict("room_is_checked", message)
    if open_streams(room).exclude(user=asked.user).count() >= MOST_STREAMS:
        raise Conflict("room_full", f"At most {MOST_STREAMS} streams of a room are checked.")


@transaction.atomic
def stop_checking(project: Project, app: str, name: str, user: str = "", *, actor: Actor) -> None:
    """With no user, everything in the room stops."""
    room = Room.objects.locked().filter(project=project, app=app, name=name).first()
    if room is None:
        return
    standing = standing_orders(room)
    if user and standing.filter(user="").exists():
        message = "The whole room is being checked, so one user cannot be stopped. Stop the room."
        raise Conflict("room_is_checked", message)
    if (standing.filter(user=user) if user else standing).update(ended_at=timezone.now()):
        record(project.id, actor, "room.stopped", room, app=app, name=name, user=user)
        arrange_streams(room, actor)


@transaction.atomic
def stop_stream(task: Task, *, actor: Actor) -> None:
    """Stop one stream's task, whichever orders cover it."""
    room = Room.objects.locked().filter(streams__task=task).first()
    stream = Stream.objects.filter(task=task, closed_because="").first()
    if stream is None:
        return
    streams.close_stream(stream, Closing.STOPPED, actor)
    if room:
        standing_orders(room).filter(user=stream.user).update(ended_at=timezone.now())
        room.feeds.filter(user=stream.user).update(is_paused=True)
        arrange_streams(room, actor)


def arrange_streams(room: Room, actor: Actor, because: Closing = Closing.ORDER_ENDED) -> None:
    """Make a locked room's streams those that its orders cover. A merge interrupts none."""
    standing = {(order.user, order.medium): order for order in standing_orders(room)}

    def orders_for(user: str) -> dict[Medium, Order]:
        found = {each: standing.get(("", each)) or standing.get((user, each)) for each in MEDIA}
        return {medium: order for medium, order in found.items() if order}

    running = set()
    for stream in open_streams(room):
        if orders := orders_for(stream.user):
            streams.give_orders(stream, orders)
            running.add(stream.user)
        else:
            streams.close_stream(stream, because, actor)
    feeds = room.feeds.filter(is_paused=False).order_by("queued_at", "id")
    for user in [*(user for user, _ in standing if user), *feeds.values_list("user", flat=True)]:
        if user not in running and len(running) < MOST_STREAMS and (orders := orders_for(user)):
            streams.open_room_stream(room, user, orders, actor)
            running.add(user)


@transaction.atomic
def end_what_is_idle(room_id: int) -> None:
    """End the orders that have had no media for too long, and free the places of silent users."""
    room = Room.objects.locked().get(pk=room_id)
    if idle := idle_orders(room):
        room.orders.filter(pk__in=[order.pk for order in idle]).update(ended_at=timezone.now())
        for user in {order.user for order in idle}:
            details = {"app": room.app, "name": room.name, "user": user}
            record(room.project_id, SYSTEM, "room.idle", room, **details)
    for stream in streams_to_let_go(room):
        streams.close_stream(stream, Closing.IDLE, SYSTEM)
        feed = room.feeds.filter(user=stream.user)
        feed.filter(is_pushed=True).delete()
        feed.update(queued_at=timezone.now())
    arrange_streams(room, SYSTEM, Closing.IDLE)


def idle_orders(room: Room) -> list[Order]:
    idle = []
    for order in standing_orders(room):
        covered = room.streams.filter(**{"user": order.user} if order.user else {})
        heard_at = covered.aggregate(latest=Max("media_at"))["latest"]
        since = max(order.created_at, heard_at or order.created_at)
        silences = [_silence(stream, since) for stream in covered.filter(closed_because="")]
        if _exceeds(min(silences, default=timezone.now() - since), order):
            idle.append(order)
    return idle


def streams_to_let_go(room: Room) -> list[Stream]:
    """A silent address is tried for as long as its room is checked, unless others need a place."""
    running = list(open_streams(room).select_related("picture_order", "sound_order"))
    feeds = room.feeds.filter(is_paused=False)
    pushing = set(feeds.filter(is_pushed=True).values_list("user", flat=True))
    waiting = feeds.exclude(user__in=[stream.user for stream in running]).count()
    silent = [
        stream
        for stream in running
        if all(
            not order.user and _exceeds(_silence(stream, order.created_at), order)
            for order in stream.orders.values()
        )
    ]
    pulled = [stream for stream in silent if stream.user not in pushing]
    return [stream for stream in silent if stream.user in pushing] + pulled[:waiting]


def _silence(stream: Stream, since: datetime) -> timedelta:
    """Only what a worker has witnessed, so that its own absence does not end the order."""
    if not (stream.lease_ends and stream.claimed_at):
        return timedelta()
    began = max(since, stream.claimed_at, stream.media_at or since)
    return stream.lease_ends - settings.JOB_LEASE - began


def _exceeds(silence: timedelta, order: Order) -> bool:
    return order.idle_seconds is not None and silence.total_seconds() > order.idle_seconds

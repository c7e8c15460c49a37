"""Where the media of a room's users comes from."""

from django.db import transaction
from django.db.models import F, Q
from django.utils import timezone

from tasks_api.actions import streams
from tasks_api.actions.audit import Actor, record
from tasks_api.actions.endpoints import check_receiver
from tasks_api.actions.rooms import arrange_streams, lock_room, open_streams, standing_orders
from tasks_api.errors import Conflict, NotFound
from tasks_api.models import Project
from tasks_api.models.rooms import Feed, Room, RoomApp, Stream
from tasks_api.rooms import addresses


@transaction.atomic
def save_app(
    project: Project, name: str, url_template: str = "", callback_url: str = "", *, actor: Actor
) -> RoomApp:
    if url_template:
        addresses.check_template(url_template)
    if callback_url:
        check_receiver(callback_url, "callback_url")
    given = {"url_template": url_template, "callback_url": callback_url}
    app, _ = project.room_apps.update_or_create(name=name, defaults=given)
    shown = addresses.shown(url_template)
    record(project.id, actor, "room_app.saved", app, name=name, url_template=shown)
    _have_addresses_read(project.id, app=name)
    return app


@transaction.atomic
def save_feed(
    project: Project,
    app: str,
    name: str,
    user: str,
    url: str = "",
    *,
    is_pushed: bool = False,
    actor: Actor,
) -> tuple[Feed, bool]:
    """Also says whether the user is new to the room."""
    if url:
        addresses.check_address(url)
    room = lock_room(project, app, name)
    feed, is_new = room.feeds.get_or_create(user=user, defaults={"queued_at": timezone.now()})
    if is_pushed and feed.url:
        # Or the holder of an old push link could swap their real stream for a harmless one.
        raise Conflict("stream_is_pulled", "This user's stream is read from an address.")
    feed.url, feed.is_pushed, feed.is_paused = url, is_pushed, False
    feed.save()
    details = {"app": app, "name": name, "user": user, "url": addresses.shown(url)}
    record(project.id, actor, "room.stream_added", room, **details, is_pushed=is_pushed)
    arrange_streams(room, actor)
    _have_addresses_read(project.id, app=app, room=name, user=user)
    return feed, is_new


@transaction.atomic
def remove_feed(room: Room, user: str, *, actor: Actor) -> None:
    """An order for this very user stands until it is idle, since they may come back."""
    room = Room.objects.locked().get(pk=room.pk)
    if not room.feeds.filter(user=user).delete()[0]:
        raise NotFound("not_found", f"The room has no stream of {user}.")
    details = {"app": room.app, "name": room.name, "user": user}
    record(room.project_id, actor, "room.stream_removed", room, **details)
    if not standing_orders(room).filter(user=user).exists():
        for stream in open_streams(room).filter(user=user):
            streams.close_stream(stream, streams.Closing.USER_LEFT, actor)
    arrange_streams(room, actor)
    _have_addresses_read(room.project_id, app=room.app, room=room.name, user=user)


def _have_addresses_read(project_id: str, **names: str) -> None:
    """By the task's input, because a Huawei task reads a feed without belonging to its room."""
    concerned = Q(**{f"task__input__{part}": name for part, name in names.items()})
    running = Stream.objects.filter(concerned, task__project_id=project_id, closed_because="")
    running.update(revision=F("revision") + 1)

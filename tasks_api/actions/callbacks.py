"""The callbacks of clouds: stored as they come, then claimed and worked off by a worker."""

from collections import Counter
from datetime import datetime, timedelta
from typing import Any

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from tasks_api import broker, clouds
from tasks_api.actions.audit import Actor, record
from tasks_api.clouds.errors import Unreadable
from tasks_api.clouds.reading import parse_object
from tasks_api.database import first_unlocked
from tasks_api.errors import Conflict
from tasks_api.models import Queue
from tasks_api.models.providers import Callback, CallbackState, Provider
from tasks_api.scrubbing import request_scrub

# Renewed before each request, so it need only outlast one.
LEASE = timedelta(seconds=75)
# About an hour in all, which is within the life of the shortest links.
WAITS = (2, 5, 15, 30, 60, 120, 300, 600, 900, 1500)
IN_FLIGHT_A_PROVIDER = 3
KEPT_FOR = timedelta(days=30)


def receive_callback(provider: Provider, body: bytes, charset: str = "") -> Callback:
    """Raises `Forged`, and then stores nothing."""
    callback = Callback(provider=provider, body=body, created_at=timezone.now())
    callback.charset = charset[:40] if charset.isprintable() else ""
    try:
        if provider.callback_secret:
            open_callback(callback)
    except Unreadable as error:
        callback.state, callback.reason = CallbackState.FAILED, error.message
    callback.save(force_insert=True)
    broker.wake(broker.READ_CALLBACKS, Queue.NETWORK)
    return callback


def open_callback(callback: Callback) -> dict[str, Any]:
    """Its message, with the signature checked if the provider has a secret."""
    provider, message = callback.provider, parse_object(bytes(callback.body), callback.charset)
    if provider.callback_secret and not callback.was_verified:
        clouds.reader_for(provider).verify(message, provider.callback_secret, callback.created_at)
        callback.was_verified = True
    return message


def due_callbacks() -> QuerySet[Callback]:
    """Those whose time has come, less any of a provider that is busy with earlier ones."""
    pending = Callback.objects.filter(state=CallbackState.PENDING)
    in_flight = Counter(pending.exclude(lease="").values_list("provider_id", flat=True))
    busy = [provider for provider, count in in_flight.items() if count >= IN_FLIGHT_A_PROVIDER]
    due = pending.filter(lease="", due_at__lte=timezone.now()).exclude(provider__in=busy)
    return due.exclude(provider__paused_until__gt=timezone.now())


@transaction.atomic
def claim_callback() -> Callback | None:
    while callback := first_unlocked(due_callbacks().select_related("provider").order_by("due_at")):
        if callback.take_lease(LEASE):
            return callback
    return None


def renew_callback(callback: Callback) -> None:
    callback.while_held().update(lease_ends=timezone.now() + LEASE)


def end_callback(
    callback: Callback, state: CallbackState, reason: str = "", task_id: str | None = None
) -> None:
    ended = {"state": state, "reason": reason, "task_id": task_id}
    callback.while_held().update(**ended, lease="", lease_ends=None)


def end_without_body(callback: Callback, reason: str) -> None:
    callback.while_held().update(body=b"")
    end_callback(callback, CallbackState.IGNORED, reason)
    transaction.on_commit(request_scrub)


def put_off_callback(callback: Callback, reason: str, until: datetime | None = None) -> None:
    if callback.attempts > len(WAITS):
        return end_callback(callback, CallbackState.FAILED, reason)
    due_at = timezone.now() + timedelta(seconds=WAITS[callback.attempts - 1])
    due_at = max(due_at, until or due_at)
    callback.while_held().update(reason=reason, due_at=due_at, lease="", lease_ends=None)


def recover_callbacks() -> None:
    lapsed = Callback.objects.filter(state=CallbackState.PENDING, lease_ends__lt=timezone.now())
    for callback in lapsed.defer("body"):
        put_off_callback(callback, "The worker died.")


@transaction.atomic
def replay_callback(callback: Callback, *, actor: Actor) -> Callback:
    """Read it again. One that has had its effect has none a second time."""
    idle = Callback.objects.filter(pk=callback.pk, lease="")
    if not idle.update(state=CallbackState.PENDING, reason="", attempts=0, due_at=timezone.now()):
        raise Conflict("being_read", _("This callback is being read right now."))
    record(callback.provider.project_id, actor, "callback.replayed", callback)
    broker.wake(broker.READ_CALLBACKS, Queue.NETWORK)
    callback.refresh_from_db()
    return callback


@transaction.atomic
def discard_callback(callback: Callback, *, actor: Actor) -> None:
    record(callback.provider.project_id, actor, "callback.discarded", callback)
    callback.delete()
    transaction.on_commit(request_scrub)


def forget_old_callbacks() -> None:
    """One that failed stays until someone replays or discards it."""
    done = Callback.objects.filter(state__in=[CallbackState.APPLIED, CallbackState.IGNORED])
    done.filter(created_at__lt=timezone.now() - KEPT_FOR).delete()

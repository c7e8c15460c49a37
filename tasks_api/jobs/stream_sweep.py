"""Moves the streams of dead workers, ends idle orders, and forgets old results."""

from django.core.files.storage import default_storage
from django.utils import timezone

from tasks_api import broker
from tasks_api.actions import rooms, streams
from tasks_api.models import Delivery, DeliveryState, Queue
from tasks_api.models.rooms import Order, ResultFile, Room

MOST_WAKES = 50


def sweep_streams() -> None:
    streams.recover_streams(timezone.now())
    standing = Order.objects.filter(ended_at=None)
    for room in Room.objects.filter(pk__in=standing.values("room")):
        # Looked at without the lock first, since most rooms have nothing to end.
        if rooms.idle_orders(room) or rooms.streams_to_let_go(room):
            rooms.end_what_is_idle(room.pk)
    if unwatched := streams.unwatched_streams()[:MOST_WAKES].count():
        for _ in range(unwatched - broker.waiting_messages(Queue.STREAMS)):
            broker.wake(broker.WATCH_STREAM, Queue.STREAMS)


def forget_old_results() -> None:
    """A room can send a result every few milliseconds, so they go long before other messages."""
    cutoff = timezone.now() - ResultFile.KEPT_FOR
    old = ResultFile.objects.filter(created_at__lt=cutoff)
    for name in old.values_list("name", flat=True).iterator():
        default_storage.delete(name)
    old.delete()
    sent = Delivery.objects.filter(event="live.result", created_at__lt=cutoff)
    sent.exclude(state=DeliveryState.PENDING).delete()

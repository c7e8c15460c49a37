"""Holds one stream: starts its reader, follows its orders, and keeps its lease."""

import logging
import math
import threading
import time
from collections.abc import Callable
from datetime import datetime, timedelta

from django.conf import settings
from django.db import DatabaseError, connection
from django.utils import timezone

from detection.live.arrivals import Break
from detection.live.clock import LiveClock
from detection.live.intake import Intake
from detection.results import Gap, Loss
from detection.vocabulary import Medium
from tasks_api import storage, tracing
from tasks_api.actions import streams
from tasks_api.actions.jobs import JobWithdrawn
from tasks_api.database import spare_connection
from tasks_api.jobs.lease import shutting_down
from tasks_api.jobs.stream_evidence import Clipper
from tasks_api.jobs.stream_lanes import Lane
from tasks_api.models import Task, TaskState
from tasks_api.models.rooms import Stream
from tasks_api.rooms.addresses import whereabouts
from tasks_api.rooms.reading import Reader

logger = logging.getLogger(__name__)

TICK_SECONDS, RENEW_SECONDS = 0.25, 1.0
# For the last samples. A worker that is shutting down has less.
CATCH_UP_SECONDS, SHUTDOWN_SECONDS = 90, 1.5
LONGEST_JOIN_SECONDS = 15
MOVED = "The stream passed from one worker to another."

_places = threading.Semaphore(settings.STREAMS_A_WORKER)


def watch_next_stream() -> None:
    if shutting_down.is_set() or not _places.acquire(blocking=False):
        return
    try:
        if stream := streams.claim_stream():
            with tracing.working_on(stream.task_id):
                Watch(stream).run()
    finally:
        _places.release()


class Watch:
    def __init__(self, stream: Stream) -> None:
        self._stream, self._began, self._renewed_at = stream, time.monotonic(), 0.0
        clock = LiveClock(stream.reached, stream.silence)
        self._intake = Intake(clock, self._wake, settings.STREAM_LAG_SECONDS)
        self._clipper = Clipper(stream, self._intake)
        self._lanes: dict[Medium, Lane] = {}
        self._reader: Reader | None = None

    def run(self) -> None:
        try:
            self._follow_orders()
            while not (self._stream.closed_because or shutting_down.is_set()):
                self._tick()
            self._finish()
        except JobWithdrawn:
            pass
        finally:
            if self._reader:
                self._reader.stop()
            self._intake.close()
            for backlog in self._intake.backlogs.values():
                backlog.abandon()
            self._tidy_if_deleted()

    def _wake(self, medium: Medium) -> None:
        if lane := self._lanes.get(medium):
            lane.wake()

    def _follow_orders(self) -> None:
        stream, intake = self._stream, self._intake
        orders, where = stream.orders, whereabouts(stream)
        for medium, order in orders.items():
            if medium not in self._lanes:
                self._lanes[medium] = Lane(stream, order, intake, self._clipper.add)
            self._lanes[medium].order = order
        for medium in self._lanes.keys() - orders.keys():
            intake.backlogs[medium].note(Break(""))
            self._wake(medium)
        intake.interval = orders[Medium.PICTURE].seconds if Medium.PICTURE in orders else None
        intake.wants_sound = Medium.SOUND in orders
        if self._reader is None:
            since = self._note_takeover()
        elif self._reader.where == where or stream.closed_because:
            return
        else:
            self._reader.stop()
            self._reader.join(1)
            intake.take(Break("The stream's address was changed."))
            since = time.time() - 3 * RENEW_SECONDS
        self._reader = Reader(where, intake, since, stream.task_id)

    def _note_takeover(self) -> float:
        """Returns the Unix time from which pushed media is this worker's to check."""
        stream = self._stream
        if stream.media_at is None:
            if (waited := (timezone.now() - stream.due_at).total_seconds()) > LONGEST_JOIN_SECONDS:
                self._intake.missed_start = f"No worker was free for the first {waited:.0f} s."
            # A socket registers its user, and so opens the stream, a moment after it begins.
            asked_at = min(order.created_at for order in stream.orders.values())
            return max(asked_at, stream.task.created_at - timedelta(seconds=3)).timestamp()
        if (lost_from := streams.unjudged_from(stream)) < stream.reached:
            self._intake.lose(Loss(None, Gap(lost_from, stream.reached, MOVED)))
        self._intake.take(Break(MOVED))
        return time.time()

    def _tick(self) -> None:
        is_waiting = self._intake.clock.silence is None
        # Until media comes, news of its address must not wait.
        if self._is_renewal_due or (is_waiting and self._has_changed()):
            self._renew()
        if is_waiting and time.monotonic() - self._began > LONGEST_JOIN_SECONDS:
            self._intake.missed_start = ""  # It had not begun, so nothing was missed.
        self._intake.tick()
        self._clipper.tick()
        for lane in self._lanes.values():
            lane.tick()
        time.sleep(TICK_SECONDS)

    @property
    def _is_renewal_due(self) -> bool:
        return time.monotonic() - self._renewed_at >= RENEW_SECONDS

    def _has_changed(self) -> bool:
        try:
            return not self._stream.while_held().filter(revision=self._stream.revision).exists()
        except DatabaseError:
            return False
        finally:
            spare_connection()

    def _renew(self) -> None:
        known, clock, self._renewed_at = self._stream, self._intake.clock, time.monotonic()
        trouble = self._reader.trouble if self._reader else {}
        try:
            stream = streams.renew_stream(known, self._media_at(), clock.reached, trouble)
            self._stream = stream
            if stream is not known:
                self._follow_orders()
        except DatabaseError as error:
            self._stream = known
            logger.warning("Could not renew the lease on task %s: %s", known.task_id, error)
            connection.close()
        spare_connection()

    def _media_at(self) -> datetime | None:
        silence = self._intake.clock.silence
        return None if silence is None else timezone.now() - timedelta(seconds=silence)

    def _finish(self) -> None:
        """Judge all that has come, down to the last, short slice."""
        reader, intake = self._reader, self._intake
        assert reader is not None
        reader.stop()
        # It reads on through what was pushed. One that waits for a silent server is left behind.
        patience = 1.5 if reader.where.url else math.inf
        self._wait(lambda: reader.join(0.5) or (intake.clock.silence or 2) > patience)
        intake.close()
        if intake.clock.silence is not None:
            for medium in self._lanes:
                intake.backlogs[medium].note(Break(""))
                self._wake(medium)
            if not self._wait(self._is_idle):
                for backlog in intake.backlogs.values():
                    backlog.abandon()
        has_judged_all = self._wait(self._is_idle)
        self._clipper.tick(is_last=True)
        self._wait(lambda: self._clipper.is_idle)
        self._renew()
        streams.let_go(self._stream, has_judged_all=has_judged_all)

    def _is_idle(self) -> bool:
        return all(lane.is_idle for lane in self._lanes.values())

    def _wait(self, is_done: Callable[[], bool]) -> bool:
        began = time.monotonic()
        while not is_done():
            patience = SHUTDOWN_SECONDS if shutting_down.is_set() else CATCH_UP_SECONDS
            if time.monotonic() - began > patience:
                return False
            if self._is_renewal_due:
                self._renew()
            time.sleep(0.05)
        return True

    def _tidy_if_deleted(self) -> None:
        """A turn that was under way may have stored a picture after the folder was cleared."""
        task = self._stream.task
        if Task.objects.filter(pk=task.pk).exclude(state=TaskState.DELETING).exists():
            return
        self._renewed_at = math.inf  # There is no lease left to renew.
        self._wait(self._is_idle)
        storage.clear_folder(task.folder)

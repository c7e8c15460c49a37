"""Counters and histograms. A process gathers its share, and adds it to the database's totals.

Adding within each change would make all workers wait for the same few rows.
"""

import atexit
import logging
import math
import os
import threading
import time
from collections import defaultdict
from dataclasses import dataclass
from functools import cache

from django.db import Error, connection, transaction
from django.db.models import F

from tasks_api.models.operations import Tally

logger = logging.getLogger(__name__)

FLUSH_SECONDS = 5
SUM = "sum"
BOUNDS = (0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 900, 3600, math.inf)

_unsaved: defaultdict[tuple[str, str, str], float] = defaultdict(float)
_lock = threading.Lock()
os.register_at_fork(
    before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
)


def _add(metric: str, labels: str, part: str, amount: float) -> None:
    with _lock:
        _unsaved[metric, labels, part] += amount


@dataclass(frozen=True)
class Counter:
    name: str
    meaning: str
    labels: tuple[str, ...]

    def add(self, amount: float, *labels: str) -> None:
        _add(self.name, ",".join(labels), "", amount)


@dataclass(frozen=True)
class Histogram:
    name: str
    meaning: str
    labels: tuple[str, ...]

    def observe(self, seconds: float, *labels: str) -> None:
        bound = next(bound for bound in BOUNDS if seconds <= bound)
        _add(self.name, ",".join(labels), str(bound), 1)
        _add(self.name, ",".join(labels), SUM, max(0, seconds))


TASKS_ENDED = Counter("tasks_ended", "Tasks that have ended.", ("kind", "state", "suggestion"))
MEDIA_SECONDS = Counter("media_seconds", "Length of the media of ended tasks.", ("kind",))
CALL_PIECES_DROPPED = Counter(
    "call_pieces_dropped", "Pieces of calls that were never checked.", ("lane",)
)
STREAM_SECONDS_DROPPED = Counter(
    "stream_seconds_dropped", "Seconds of streams skipped by workers that were behind.", ("medium",)
)
WAIT_SECONDS = Histogram("wait_seconds", "How long a job waited for a worker.", ("queue",))
STAGE_SECONDS = Histogram("stage_seconds", "How long one step of work took.", ("stage",))
FILE_SECONDS = Histogram("file_seconds", "From a file's submission to its result.", ())
DELIVERY_SECONDS = Histogram("delivery_seconds", "Attempts at webhooks.", ("outcome",))
REQUEST_SECONDS = Histogram("request_seconds", "Time to an HTTP answer's start.", ("status",))
COUNTERS = (TASKS_ENDED, MEDIA_SECONDS, CALL_PIECES_DROPPED, STREAM_SECONDS_DROPPED)
HISTOGRAMS = (WAIT_SECONDS, STAGE_SECONDS, FILE_SECONDS, DELIVERY_SECONDS, REQUEST_SECONDS)


def flush() -> None:
    """What the database does not take is kept for the next time."""
    with _lock:
        # In one order, so that two processes cannot deadlock.
        taken = sorted(_unsaved.items())
        _unsaved.clear()
    if not taken:
        return
    try:
        with transaction.atomic():
            for (metric, labels, part), amount in taken:
                key = {"metric": metric, "labels": labels, "part": part}
                if not Tally.objects.filter(**key).update(value=F("value") + amount):
                    Tally.objects.bulk_create([Tally(**key)], ignore_conflicts=True)
                    Tally.objects.filter(**key).update(value=F("value") + amount)
    except Error as error:
        logger.warning("The metrics could not be stored yet: %s", error)
        for unsaved, amount in taken:
            _add(*unsaved, amount)


def keep_flushing() -> None:
    _start_thread(os.getpid())


@cache
def _start_thread(process: int) -> None:
    def repeat() -> None:
        while True:
            time.sleep(FLUSH_SECONDS)
            flush()
            connection.close()

    threading.Thread(target=repeat, name="metrics", daemon=True).start()
    atexit.register(flush)

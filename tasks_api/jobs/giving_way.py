"""Lets a short file pass a long one: the long one pauses while its worker does the short one.

A second process for short files would hold a second copy of every model.
"""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta

from django.db.models import QuerySet
from django.utils import timezone

from detection.errors import MediaError
from tasks_api import storage
from tasks_api.actions import jobs
from tasks_api.models import Job

SHORTEST_TO_GIVE_WAY = 20.0
TIMES_SHORTER = 3
LOOK_SECONDS = 0.2
# A worker that is idle takes a job sooner than this.
HEAD_START = timedelta(seconds=0.2)
# So that an endless run of short files leaves the long one a quarter of the time.
LONGEST_PAUSE, TURN_AFTER_IT = 30.0, 10.0
MOST_BYTES_MEASURED = 500 * 2**20
LONG = 1e9


class WayGiver:
    def __init__(self, job: Job, run: Callable[[Job], None]) -> None:
        self._job, self._run = job, run
        self._next_look = 0.0

    def give_way(self, may_go_on: Callable[[], bool]) -> None:
        job, began = self._job, time.monotonic()
        if began < self._next_look or (job.length or 0) < SHORTEST_TO_GIVE_WAY:
            return
        self._next_look = math.inf
        try:
            if self._waiting().exists():
                with jobs.standing_aside(job):
                    while may_go_on() and time.monotonic() < began + LONGEST_PAUSE:
                        if not self._run_one():
                            break
        finally:
            now = time.monotonic()
            self._next_look = now + (TURN_AFTER_IT if now > began + LONGEST_PAUSE else LOOK_SECONDS)

    def _waiting(self) -> QuerySet[Job]:
        """A job that has failed before runs alone, as it may be one that kills its worker."""
        job = self._job
        fresh = jobs.due_jobs(job.queue).filter(attempts=0, priority__gte=job.priority)
        fresh = fresh.filter(due_at__lte=timezone.now() - HEAD_START)
        return fresh.exclude(length__gt=(job.length or 0) / TIMES_SHORTER)

    def _run_one(self) -> bool:
        waiting = self._waiting().order_by("-priority", "id").select_related("task__blob").first()
        if waiting and waiting.length is None:
            _measure(waiting)
        elif waiting and (short := jobs.claim_among(self._waiting().filter(pk=waiting.pk))):
            self._run(short)
        return waiting is not None


def _measure(job: Job) -> None:
    from detection.media.source import stated_length

    # Marked first, so that a file whose header kills the process is not opened here again.
    row, blob = Job.objects.filter(pk=job.pk), job.task.blob
    row.update(length=LONG)
    if blob and blob.size <= MOST_BYTES_MEASURED:
        with suppress(OSError), storage.local_path(blob.storage_name) as path:
            try:
                row.update(length=stated_length(path))
            except MediaError:
                row.update(length=0)

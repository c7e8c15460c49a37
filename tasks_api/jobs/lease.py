import logging
import math
import signal
import threading
import time
from collections.abc import Callable
from typing import Any, Self

from django.conf import settings
from django.db import Error, connection

from tasks_api import outages
from tasks_api.actions.jobs import renew_job
from tasks_api.database import spare_connection
from tasks_api.models import Job

logger = logging.getLogger(__name__)

RENEW_SECONDS = 1
# Set when a worker that runs its jobs in threads is told to stop.
shutting_down = threading.Event()


class LeaseKeeper:
    """Renews a job's lease from a thread, carrying progress out and a stop request in."""

    def __init__(
        self, job: Job, give_way: Callable[[Callable[[], bool]], None] | None = None
    ) -> None:
        """`give_way` may do other jobs whenever this one asks whether it should stop."""
        self._job, self._give_way = job, give_way
        self._progress: float | None = None
        self._withdrawn = False
        self._drained_at = math.inf
        self._usual_sigterm: Any = None
        self._finished = threading.Event()
        self._thread = threading.Thread(target=self._renew, daemon=True)

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            # A pool process would die on the spot; this lets it end its job, or hand it back.
            self._usual_sigterm = signal.signal(signal.SIGTERM, self._interrupt)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._finished.set()
        self._thread.join()
        if self._usual_sigterm is not None:
            signal.signal(signal.SIGTERM, self._usual_sigterm)

    def report_progress(self, fraction: float) -> None:
        # 1.0 is kept for the moment when the results are stored.
        self._progress = round(min(fraction, 0.99), 3)

    def should_stop(self) -> bool:
        if self._give_way and self._may_take_more():
            try:
                self._give_way(self._may_take_more)
            except Error as error:
                logger.warning("Could not look for shorter jobs: %s", error)
                outages.note_database_failure()
        return self._withdrawn or (self._is_draining() and time.monotonic() >= self._drained_at)

    def _may_take_more(self) -> bool:
        return not (self._withdrawn or self._is_draining())

    def _is_draining(self) -> bool:
        if shutting_down.is_set() and self._drained_at == math.inf:
            self._drained_at = time.monotonic() + settings.DRAIN_SECONDS
        return self._drained_at < math.inf

    def _interrupt(self, *_: object) -> None:
        """The first SIGTERM leaves the job some time to end, and the second none."""
        is_first = self._drained_at == math.inf
        self._drained_at = time.monotonic() + (settings.DRAIN_SECONDS if is_first else 0)
        # The job that gave way to this one is told too.
        if isinstance(paused := getattr(self._usual_sigterm, "__self__", None), LeaseKeeper):
            paused._interrupt()

    def _renew(self) -> None:
        while not self._finished.wait(RENEW_SECONDS):
            try:
                self._withdrawn = not renew_job(self._job, self._progress)
                spare_connection()
            except Error as error:
                logger.warning("Could not renew the lease on task %s: %s", self._job.task_id, error)
                outages.note_database_failure()
        connection.close()

import logging
import signal
import threading
from collections.abc import Callable
from typing import Any, Self

from django.db import DatabaseError, connection

from tasks_api.actions.jobs import renew_job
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
        self._interrupted = False
        self._usual_sigterm: Any = None
        self._finished = threading.Event()
        self._thread = threading.Thread(target=self._renew, daemon=True)

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            # A pool process would die on the spot; this lets it hand its job back first.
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
        if self._give_way and self._may_go_on():
            self._give_way(self._may_go_on)
        return not self._may_go_on()

    def _may_go_on(self) -> bool:
        return not (self._withdrawn or self._interrupted or shutting_down.is_set())

    def _interrupt(self, *_: object) -> None:
        self._interrupted = True
        # The job that gave way to this one stops too.
        if isinstance(paused := getattr(self._usual_sigterm, "__self__", None), LeaseKeeper):
            paused._interrupt()

    def _renew(self) -> None:
        while not self._finished.wait(RENEW_SECONDS):
            try:
                self._withdrawn = not renew_job(self._job, self._progress)
            except DatabaseError as error:
                logger.warning("Could not renew the lease on task %s: %s", self._job.task_id, error)
                connection.close()
        connection.close()

import logging
import threading
from typing import Self

from django.db import DatabaseError, connection

from tasks_api.actions.jobs import renew_job
from tasks_api.models import Job

logger = logging.getLogger(__name__)

RENEW_SECONDS = 1


class LeaseKeeper:
    """Renews a job's lease from a thread, carrying progress out and a stop request in."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._progress: float | None = None
        self._withdrawn = False
        self._finished = threading.Event()
        self._thread = threading.Thread(target=self._renew, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._finished.set()
        self._thread.join()

    def report_progress(self, fraction: float) -> None:
        # 1.0 is kept for the moment when the results are stored.
        self._progress = round(min(fraction, 0.99), 3)

    def should_stop(self) -> bool:
        return self._withdrawn

    def _renew(self) -> None:
        while not self._finished.wait(RENEW_SECONDS):
            try:
                self._withdrawn = not renew_job(self._job, self._progress)
            except DatabaseError as error:
                logger.warning("Could not renew the lease on task %s: %s", self._job.task_id, error)
                connection.close()
        connection.close()

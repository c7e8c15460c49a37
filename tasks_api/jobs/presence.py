"""Loads a worker's models after the fork, then keeps telling the database that it is alive."""

import logging
import os
import signal
import socket
import threading
import time
from dataclasses import asdict
from importlib import import_module
from typing import Any

from celery import current_app, signals
from django.db import Error, connection
from django.utils import timezone

from tasks_api import outages
from tasks_api.jobs import watchdog
from tasks_api.jobs.lease import shutting_down
from tasks_api.models import Queue, Worker

logger = logging.getLogger(__name__)

MODEL_QUEUES = {Queue.FILES}


def connect_signals() -> None:
    # A model loaded before the fork can hang in the child, so each pool process loads its own.
    signals.worker_process_init.connect(_report_model_queues)
    signals.worker_ready.connect(_report_other_queues)
    signals.worker_shutting_down.connect(_stop_jobs)
    signals.worker_process_init.connect(_outlive_sigterm_while_busy)
    signals.worker_process_init.connect(watchdog.guard_this_process)


def _stop_jobs(*_: Any, **__: Any) -> None:
    shutting_down.set()


def _outlive_sigterm_while_busy(**_: Any) -> None:
    """A pool process would die with its message unanswered, which Celery logs as a crash."""
    usual: list[Any] = []

    def begin(**_: Any) -> None:
        usual.append(signal.signal(signal.SIGTERM, _stop_jobs))

    def end(**_: Any) -> None:
        signal.signal(signal.SIGTERM, usual.pop())
        # Its parent decides whether it gets any more work.
        shutting_down.clear()

    signals.task_prerun.connect(begin, weak=False)
    signals.task_postrun.connect(end, weak=False)


def _consumed_queues() -> set[str]:
    return set(current_app.amqp.queues.consume_from)


def _report_model_queues(**_: Any) -> None:
    from detection.models import warm_models

    for queue in _consumed_queues() & MODEL_QUEUES:
        _start_heartbeat(queue, [asdict(status) for status in warm_models()])


def _report_other_queues(**_: Any) -> None:
    for queue in _consumed_queues() - MODEL_QUEUES:
        if queue == Queue.STREAMS:
            _warm_for_streams()
        else:
            _start_heartbeat(queue, _warm_for_calls() if queue == Queue.LIVE else [])


def _warm_for_calls() -> list[dict[str, str]]:
    """The live worker's threads share one process, so there is no fork to wait for."""
    from detection.calls.warming import warm_call_models

    import_module("tasks_api.jobs.calls")
    return [asdict(status) for status in warm_call_models()]


def _warm_for_streams() -> None:
    """The models load in the background, so that a dead worker's streams are read meanwhile."""
    from detection.live.scanning import LiveScanner
    from detection.models import warm_models
    from detection.options import ScanOptions

    import_module("tasks_api.jobs.streams")
    # This imports every detector and reads the starter terms.
    LiveScanner(ScanOptions())

    def warm() -> None:
        _start_heartbeat(Queue.STREAMS, [asdict(status) for status in warm_models()])

    threading.Thread(target=warm, daemon=True).start()


def _start_heartbeat(queue: str, slots: list[dict[str, str]]) -> None:
    name = f"{queue}@{socket.gethostname()}:{os.getpid()}"

    def beat() -> None:
        while True:
            try:
                Worker(name=name, queue=queue, slots=slots, seen_at=timezone.now()).save()
                outages.note_heartbeat(Worker.HEARTBEAT.total_seconds())
            except Error as error:
                logger.warning("Could not record the heartbeat of %s: %s", name, error)
                outages.note_database_failure()
            connection.close()
            time.sleep(Worker.HEARTBEAT.total_seconds())

    threading.Thread(target=beat, daemon=True).start()

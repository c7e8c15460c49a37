"""Wakes workers. A message carries no work: the worker that gets it claims a row."""

import contextlib
import logging
from functools import partial

from celery import current_app
from django.db import transaction

logger = logging.getLogger(__name__)

RUN_JOB = "screenroom.run_job"
WATCH_STREAM = "screenroom.watch_stream"
DELIVER = "screenroom.deliver"
READ_CALLBACKS = "screenroom.read_callbacks"
JUDGE_CALLS = "screenroom.judge_calls"


def wake(celery_task: str, queue: str, *args: str) -> None:
    """Send a message once the transaction commits. If it is lost, the sweep sends another."""
    transaction.on_commit(partial(send, celery_task, queue, *args))


def wake_unless_woken(queue: str) -> None:
    """For a worker that has ended a job and sees more. With no broker, the sweep sees to them."""
    with contextlib.suppress(Exception):
        if not waiting_messages(queue):
            send(RUN_JOB, queue, queue)


def send(celery_task: str, queue: str, *args: str) -> None:
    """Send a message now, without a look at the database."""
    try:
        with current_app.pool.acquire(block=True, timeout=1) as connection:
            # Left to itself, Kombu would retry for seconds while the client waits.
            connection.ensure_connection(max_retries=0, timeout=1)
            current_app.send_task(
                celery_task, args, queue=queue, connection=connection, retry=False
            )
    except Exception as error:
        logger.warning("The broker cannot be reached, so the work waits for the sweep: %s", error)


def waiting_messages(queue: str) -> int:
    """Raises if the broker cannot be reached."""
    with current_app.connection_for_write(connect_timeout=2) as connection:
        connection.ensure_connection(max_retries=0)
        declared = current_app.amqp.queues[queue](connection.default_channel).queue_declare()
        return int(declared.message_count)

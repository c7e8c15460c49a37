"""Tells a fault of the database, the disk or the object store from a fault of the work at hand."""

import errno
import itertools
import logging
import math
import sqlite3
import time
from collections.abc import Callable
from dataclasses import dataclass

import psycopg
from django.conf import settings
from django.db import Error, connection

from detection import pulse
from tasks_api.storage import StorageUnavailable

logger = logging.getLogger(__name__)

# SQLSTATE classes: connection, deadlock, resources, shutdown, system, and a read-only standby.
PASSING_STATES = ("08", "40", "53", "57", "58", "25006")
PASSING_SQLITE_ERRORS = ("SQLITE_BUSY", "SQLITE_IOERR", "SQLITE_CANTOPEN")
PAUSE_SECONDS = 0.5
PATIENCE_SECONDS = 600


@dataclass(frozen=True)
class Outage:
    code: str
    message: str
    status: int = 503


DATABASE = Outage("database_unavailable", "The database cannot be reached.")
DISK = Outage("storage_full", "The server's disk is full.", 507)
STORAGE = Outage("storage_unavailable", "The object store cannot be reached, or refuses access.")

_database_failed_at = -math.inf
_heartbeat_due_at = math.inf


def behind(error: BaseException | None) -> Outage | None:
    """The outage that caused an error, if one did."""
    while error is not None:
        if outage := _shown_by(error):
            return outage
        error = error.__cause__
    return None


def _shown_by(error: BaseException) -> Outage | None:
    if isinstance(error, StorageUnavailable):
        return STORAGE
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return DISK
    if isinstance(error, sqlite3.OperationalError):
        name = getattr(error, "sqlite_errorname", "")
        if name == "SQLITE_FULL":
            return DISK
        return DATABASE if name.startswith(PASSING_SQLITE_ERRORS) else None
    if isinstance(error, psycopg.Error):
        is_cut = error.sqlstate is None and isinstance(error, psycopg.OperationalError)
        return DATABASE if is_cut or (error.sqlstate or "").startswith(PASSING_STATES) else None
    return None


def note_database_failure() -> None:
    """Drop this thread's connection, so that its next query gets a new one."""
    global _database_failed_at
    _database_failed_at = time.monotonic()
    connection.close()


def note_heartbeat(seconds_to_next: float) -> None:
    """An outage raises no error in a thread that waits it out, for the pool or for PgBouncer."""
    global _database_failed_at, _heartbeat_due_at
    if _is_heartbeat_overdue():
        _database_failed_at = time.monotonic()
    _heartbeat_due_at = time.monotonic() + seconds_to_next


def database_is_steady() -> bool:
    """Whether workers have had a lease's time to reach the database since this process lost it."""
    # An outage that is under way must end before this is answered, not after.
    _ping()
    return not _is_heartbeat_overdue() and (
        time.monotonic() - _database_failed_at > settings.JOB_LEASE.total_seconds()
    )


def _is_heartbeat_overdue() -> bool:
    return time.monotonic() > _heartbeat_due_at + settings.JOB_LEASE.total_seconds() / 2


def wait_for_database() -> None:
    if connection.vendor != "sqlite" and not connection.in_atomic_block:
        outlast(_ping)


def _ping() -> None:
    with connection.cursor() as cursor:
        cursor.execute("SELECT 1")


def outlast(work: Callable[[], object]) -> None:
    """Try a transaction again and again, for some minutes, while an outage fails it."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    for attempt in itertools.count():
        try:
            work()
            return
        except Error as error:
            outage = behind(error)
            if not outage or connection.in_atomic_block or time.monotonic() > deadline:
                raise
            if not attempt:
                logger.warning("%s A job waits for that to end: %s", outage.message, error)
            note_database_failure()
            pulse.beat()
            time.sleep(PAUSE_SECONDS)

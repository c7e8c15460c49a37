"""Takes the traces of deleted rows out of SQLite's files.

With `secure_delete` a row is overwritten as it goes. But its words stay in the full-text index
until that is merged, old pages stay in the write-ahead log, and a page that was rearranged can
keep a stray copy, which only a rewrite of the whole file removes.
"""

import math
import time
from pathlib import Path

from django.conf import settings
from django.db import connection
from filelock import FileLock, Timeout

# Writers wait for a rewrite, so a larger database gets one only from `screenroom scrub`.
MOST_BYTES_REWRITTEN = 32 * 1024**2
PAGES_A_STEP = 100
# Scrubbing takes at most this share of the time, however many tasks are deleted.
SHARE_OF_TIME = 0.05
# Emptying the log waits for readers, and holds up writers meanwhile.
READER_PATIENCE_MS = 250

_next_turn = -math.inf


def _request_file() -> Path:
    return settings.DATA_FOLDER / "run" / "scrub-due"


def _has_files() -> bool:
    return connection.vendor == "sqlite" and not getattr(connection, "is_in_memory_db", bool)()


def request_scrub() -> None:
    """Call once the deletion is committed."""
    if _has_files():
        _request_file().touch()


def scrub_if_requested() -> None:
    """For the sweep."""
    global _next_turn
    request, began = _request_file(), time.monotonic()
    under_way = request.with_suffix(".begun")
    if began < _next_turn or not (_has_files() and (request.exists() or under_way.exists())):
        return
    try:
        with FileLock(request.with_suffix(".lock"), timeout=0):
            # A deletion from here on asks again, and a crash leaves this request standing.
            if request.exists():
                request.replace(under_way)
            try:
                if scrub(rewrite=database_bytes() <= MOST_BYTES_REWRITTEN):
                    under_way.unlink(missing_ok=True)
            finally:
                _next_turn = began + (time.monotonic() - began) / SHARE_OF_TIME
    except Timeout:
        pass


def scrub(*, rewrite: bool) -> bool:
    """False if a reader kept the log from being emptied."""
    _merge_search_index()
    if rewrite:
        _ask("VACUUM")
    usual = _ask("PRAGMA busy_timeout")
    _ask(f"PRAGMA busy_timeout = {READER_PATIENCE_MS}")
    try:
        return not _ask("PRAGMA wal_checkpoint(TRUNCATE)")
    finally:
        _ask(f"PRAGMA busy_timeout = {usual}")


def database_bytes() -> int:
    return _ask("PRAGMA page_count") * _ask("PRAGMA page_size")


def _merge_search_index() -> None:
    """FTS5's `optimize`, in steps between which others may write."""
    pages = -PAGES_A_STEP
    while True:
        before, began = _ask("SELECT total_changes()"), time.monotonic()
        _ask(f"INSERT INTO search_index(search_index, rank) VALUES ('merge', {pages})")
        if _ask("SELECT total_changes()") - before < 2:
            return
        pages = PAGES_A_STEP
        time.sleep(time.monotonic() - began)


def _ask(statement: str) -> int:
    with connection.cursor() as cursor:
        row = cursor.execute(statement).fetchone()
    return row[0] if row else 0

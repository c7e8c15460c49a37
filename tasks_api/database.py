"""What it takes to share one database among many processes."""

from typing import TypeVar

from django.db import connection
from django.db.models import Model, QuerySet

Row = TypeVar("Row", bound=Model)


def first_unlocked(rows: QuerySet[Row], lock: str = "self") -> Row | None:
    """Lock the first row, or the one that it refers to, passing over what others have locked.

    Without SKIP LOCKED every worker would queue for the same row. SQLite has one writer anyway.
    """
    return rows.select_for_update(skip_locked=True, of=[lock]).first()


def spare_connection() -> None:
    """Give this thread's connection back to the pool before a long wait."""
    # SQLite's cost more to open than to keep.
    if connection.vendor != "sqlite" and not connection.in_atomic_block:
        connection.close()

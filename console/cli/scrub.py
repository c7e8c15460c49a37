"""`scrub`."""

import argparse
import os

from console.cli.startup import embedded_database, open_database
from console.environment import SetupError


def run(arguments: argparse.Namespace) -> None:
    if not os.environ.get("DATABASE_URL"):
        embedded_database()
    open_database()
    from django.db import OperationalError, connection

    from tasks_api import scrubbing

    if connection.vendor != "sqlite":
        raise SetupError("This is for the embedded database. On PostgreSQL, use VACUUM FULL.")
    before = scrubbing.database_bytes()
    try:
        if not scrubbing.scrub(rewrite=True):
            raise SetupError("A long read, such as a backup, is under way. Try again after it.")
    except OperationalError as error:
        raise SetupError(f"The database could not be rewritten: {error}.") from error
    sizes = (f"{size / 1024**2:.1f} MB" for size in (before, scrubbing.database_bytes()))
    print("Rewrote the database, from {} to {}.".format(*sizes))

"""What commands do before their own work."""

import argparse
import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from console import backends, environment

MIGRATION_LOCK = int.from_bytes(b"screenrm")


def open_database(*, migrate: bool = True) -> None:
    """Start Django, with the database brought up to date."""
    import django
    import psycopg
    from django.core.management import call_command
    from django.db import OperationalError, connection
    from django.db.migrations.executor import MigrationExecutor

    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "console.settings")
    django.setup()
    if not migrate:
        return
    try:
        with _turn_to_migrate():
            executor = MigrationExecutor(connection)
            if executor.migration_plan(executor.loader.graph.leaf_nodes()):
                print("Preparing the database...", file=sys.stderr)
                call_command("migrate", verbosity=0, skip_checks=True)
        _check_secret_key()
    except (OperationalError, psycopg.OperationalError) as error:
        raise environment.SetupError(f"The database cannot be opened: {error}") from error


def embedded_database() -> Path:
    """For commands that must not take a wrong folder for a new installation."""
    path = Path(backends.database(None)["NAME"])
    if not path.exists():
        raise environment.SetupError(f"There is no database in {path.parent}. Set SCREENROOM_DATA.")
    return path


@contextlib.contextmanager
def _turn_to_migrate() -> Iterator[None]:
    import psycopg
    from django.db import connection
    from filelock import FileLock

    if connection.vendor == "sqlite":
        with FileLock(environment.subfolder("run") / "migrate.lock"):
            yield
        return
    # Not from the pool, which would report any failure as a time-out.
    with psycopg.connect(**connection.get_connection_params()) as own:
        own.execute("SELECT pg_advisory_xact_lock(%s)", [MIGRATION_LOCK])
        yield


def _check_secret_key() -> None:
    from django.core.exceptions import ImproperlyConfigured

    from tasks_api.models import Project

    try:
        Project.objects.values_list("webhook_secret").first()
    except ImproperlyConfigured as error:
        raise environment.SetupError(str(error)) from error


def fetch_models(*, warn: bool = True) -> None:
    """A model that cannot be had is reported, and does not stop the rest."""
    from detection.models import prepare_models

    for status in prepare_models():
        if warn and status.state != "ready":
            print(f"Warning: {status.detail}", file=sys.stderr)


def setup(arguments: argparse.Namespace) -> None:
    fetch_models()
    if not arguments.models_only:
        open_database()

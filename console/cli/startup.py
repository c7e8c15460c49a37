"""What commands do before their own work."""

import argparse
import os
import sys

from console import environment


def open_database(*, migrate: bool = True) -> None:
    """Start Django, with the database brought up to date."""
    import django
    from django.core.management import call_command
    from django.db import OperationalError, connection
    from django.db.migrations.executor import MigrationExecutor
    from filelock import FileLock

    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "console.settings")
    django.setup()
    if not migrate:
        return
    try:
        with FileLock(environment.subfolder("run") / "migrate.lock"):
            executor = MigrationExecutor(connection)
            if executor.migration_plan(executor.loader.graph.leaf_nodes()):
                print("Preparing the database...", file=sys.stderr)
                call_command("migrate", verbosity=0, skip_checks=True)
    except OperationalError as error:
        raise environment.SetupError(f"The database cannot be opened: {error}") from error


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

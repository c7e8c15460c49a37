"""`backup`, `restore` and `move`."""

import argparse
import contextlib
import os
import sys
import tempfile
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import IO, TYPE_CHECKING

from filelock import FileLock, Timeout

from console import backends, environment
from console.cli.startup import embedded_database, open_database
from console.environment import SetupError
from console.redaction import known_secrets, redact

if TYPE_CHECKING:
    from console.backups.archive import Manifest
    from console.backups.tables import Model

KEY_VARIABLE = "SCREENROOM_SECRET_KEY"
NEW_KEY = "The stored secrets are now under this installation's key, so everyone signs in again."


def backup(arguments: argparse.Namespace) -> None:
    if not os.environ.get("DATABASE_URL"):
        embedded_database()
    open_database(migrate=False)
    from django.conf import settings
    from django.core.files.storage import default_storage

    from console.backups import archive, sources, tables

    path: Path = arguments.file
    if path.is_dir():
        path /= f"screenroom-{datetime.now(UTC):%Y%m%d-%H%M%S}.zip"
    if path.exists():
        raise SetupError(f"{path} exists already. Name a new file, or a folder.")
    if path.resolve().is_relative_to(settings.MEDIA_ROOT):
        raise SetupError("A backup cannot go into the media folder that it copies.")
    # Whoever keeps the key in the environment keeps it apart on purpose.
    holds_key = not os.environ.get(KEY_VARIABLE)
    with _explained("No backup was made"):
        source = sources.Installation(sources.connect_directly(), default_storage)
        models = tables.models_at(source.schema)
        if not sources.key_that_opens(source, models, [settings.SECRET_KEY]):
            raise SetupError(
                f"The database was written under another secret key. Set {KEY_VARIABLE} to it."
            )
        with _whole_or_not_at_all(path) as output:
            made = archive.write_backup(
                source,
                output,
                secret_key=settings.SECRET_KEY if holds_key else None,
                with_media=not arguments.no_media,
            )
    print(f"Wrote {path}: {_contents(made)}, {path.stat().st_size / 1024**2:.1f} MB.")
    if holds_key:
        print("It holds the secret key, so keep it as safe as the server.")
    else:
        print(f"It does not hold {KEY_VARIABLE}, which a restore needs too.")
    if made.lost_blobs:
        count = len(made.lost_blobs)
        print(f"Warning: media files that the storage does not have: {count}.", file=sys.stderr)


def restore(arguments: argparse.Namespace) -> None:
    had_key = os.environ.get(KEY_VARIABLE) or _key_file().exists()
    open_database(migrate=False)
    from django.conf import settings

    from console.backups import archive, restoring, sources, tables

    with _explained("Nothing was restored"):
        source = archive.Backup(arguments.file)
        made, key = source.manifest, source.secret_key
        if arguments.check:
            tables.models_at(source.schema)
            source.verify()
            print(f"{arguments.file} is whole: {_contents(made)}, from {made.made_at}.")
            return
        if key and not had_key:
            _key_file().write_text(key)
            settings.SECRET_KEY = key
        sources.connect_directly()
        with _server_stopped():
            copied = restoring.fill_from(source, [key] if key else [], partial(_drop_deleted, made))
    print(f"Restored {_contents(made)}, as of {made.made_at}.")
    if copied.was_rekeyed:
        print(NEW_KEY)


def move(arguments: argparse.Namespace) -> None:
    embedded = embedded_database()
    if not os.environ.get("DATABASE_URL", "").startswith(("postgres", "pgsql")):
        raise SetupError("Set DATABASE_URL to the new PostgreSQL database, and SCREENROOM_S3_*.")
    old_keys = [_key_file().read_text().strip()] if _key_file().exists() else []
    open_database(migrate=False)
    from django.conf import settings
    from django.core.files.storage import FileSystemStorage, default_storage
    from django.db import connections

    from console.backups import restoring, sources

    media_stays = isinstance(default_storage, FileSystemStorage)
    entry = connections.configure_settings({"default": backends.database(None)})["default"]
    connections.settings["embedded"] = entry
    with _explained("Nothing was moved"), _server_stopped():
        sources.connect_directly()
        media = None if media_stays else FileSystemStorage()
        source = sources.Installation(connections["embedded"], media)
        with source.at_one_moment():
            copied = restoring.fill_from(source, old_keys)

    if media_stays:
        print(f"Moved {_counted(copied.tasks, 'task')} to PostgreSQL.")
        print(f"No bucket is set, so the media stays in {settings.MEDIA_ROOT}.")
    else:
        print(f"Moved {_counted(copied.tasks, 'task')} and {_counted(copied.files, 'file')}.")
    if copied.was_rekeyed:
        print(NEW_KEY)
    if not os.environ.get(KEY_VARIABLE):
        print(f"On every other host, set {KEY_VARIABLE} to the contents of {_key_file()}.")
    leftovers = f"{embedded}*" + ("" if media_stays else f" and {settings.MEDIA_ROOT}")
    print(f"Start Screenroom with these same variables. Once it works, remove {leftovers}.")


def _key_file() -> Path:
    return environment.data_folder() / "secret_key"


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _contents(made: "Manifest") -> str:
    media = _counted(made.files, "file") if made.has_media else "no media"
    return f"{_counted(made.tasks, 'task')} and {media}"


def _drop_deleted(made: "Manifest", models: "list[Model]") -> None:
    """What was deleted while the backup was made may lack its files. The sweep ends the tasks."""
    from console.backups.sources import model_named

    for task_id in made.deleted_tasks:
        model_named(models, "Job")._base_manager.filter(task=task_id).delete()
        model_named(models, "Task")._base_manager.filter(pk=task_id).update(state="DELETING")
    for blob_id in made.deleted_blobs:
        for name in ("StoredObject", "VodFile"):
            model_named(models, name)._base_manager.filter(blob=blob_id).delete()


@contextlib.contextmanager
def _whole_or_not_at_all(path: Path) -> Iterator[IO[bytes]]:
    """The file is readable only by its owner."""
    if not path.parent.is_dir():
        raise SetupError(f"There is no folder {path.parent}.")
    handle, name = tempfile.mkstemp(".partial", f"{path.name}.", path.parent)
    try:
        with os.fdopen(handle, "wb") as output:
            yield output
            output.flush()
            os.fsync(handle)
        Path(name).replace(path)
    finally:
        Path(name).unlink(missing_ok=True)


@contextlib.contextmanager
def _server_stopped() -> Iterator[None]:
    try:
        with FileLock(environment.subfolder("run") / "serve.lock", timeout=0):
            yield
    except Timeout:
        folder = environment.data_folder()
        raise SetupError(f"Screenroom is serving {folder}. Stop it first.") from None


@contextlib.contextmanager
def _explained(outcome: str) -> Iterator[None]:
    from django.core.exceptions import SuspiciousOperation
    from django.db import Error

    from console.backups.archive import DAMAGE

    try:
        yield
    except (*DAMAGE, SuspiciousOperation) as error:
        raise SetupError(f"The backup is damaged: {error}. {outcome}.") from error
    except (OSError, Error) as error:
        raise SetupError(f"{outcome}: {redact(str(error), known_secrets())}") from error

"""Fills the configured database and storage, which must be unused, from a source."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import islice

from django.conf import settings
from django.core.files.storage import default_storage
from django.core.management import call_command
from django.db import DEFAULT_DB_ALIAS, Error, connections, transaction
from django.db.migrations.executor import MigrationExecutor
from tqdm import tqdm

from console.backups import tables
from console.backups.sources import Source, key_that_opens, model_named
from console.backups.tables import Model
from console.environment import SetupError
from tasks_api.models.fields import cipher_for

FILES_AT_ONCE = 4
TABLES_OF_A_USED_DATABASE = ("tasks_api_project", "tasks_api_user")


@dataclass(frozen=True)
class Copied:
    tasks: int
    files: int
    # Whether the secrets are now under another key than the source's.
    was_rekeyed: bool


def fill_from(
    source: Source, keys: list[str], amend: Callable[[list[Model]], None] = lambda _: None
) -> Copied:
    """The rows come last and in one transaction, so a run that fails can be repeated."""
    connection = connections[DEFAULT_DB_ALIAS]
    _refuse_if_used()
    models = tables.models_at(source.schema)
    key = key_that_opens(source, models, [settings.SECRET_KEY, *keys])
    if key is None:
        raise SetupError(
            "This data was written under another secret key. "
            "Set SCREENROOM_SECRET_KEY to the value that it had then."
        )
    files = _copy_files(source)
    # The tables are made as they were at the source, and then migrated with their rows in them.
    MigrationExecutor(connection).migrate(list(source.schema.items()))
    counts = {}
    with transaction.atomic():
        _refuse_if_used()
        for model in models:
            with connection.cursor() as cursor:
                cursor.execute(f"DELETE FROM {connection.ops.quote_name(model._meta.db_table)}")
            counts[model] = tables.write_rows(connection, model, source.rows(model), _rekey(key))
            if last := source.last_id(model):
                tables.set_last_id(connection, model, last)
        amend(models)
    try:
        call_command("migrate", verbosity=0, skip_checks=True)
        if connection.vendor == "postgresql":
            connection.cursor().execute("ANALYZE")
    except Error as error:
        message = f"The data is in, but is not migrated: {error}. Run `screenroom setup`."
        raise SetupError(message) from error
    return Copied(counts[model_named(models, "Task")], files, key != settings.SECRET_KEY)


def _refuse_if_used() -> None:
    connection = connections[DEFAULT_DB_ALIAS]
    with connection.cursor() as cursor:
        for table in set(TABLES_OF_A_USED_DATABASE) & set(connection.introspection.table_names()):
            cursor.execute(f"SELECT 1 FROM {table} LIMIT 1")
            if cursor.fetchone():
                variable = "SCREENROOM_DATA" if connection.vendor == "sqlite" else "DATABASE_URL"
                raise SetupError(
                    f"The database {connection.settings_dict['NAME']} already holds projects or "
                    f"accounts, so nothing was changed. Point {variable} at a new one."
                )


def _rekey(old_key: str) -> Callable[[str], str]:
    if old_key == settings.SECRET_KEY:
        return str
    old, new = cipher_for(old_key), cipher_for(settings.SECRET_KEY)
    return lambda secret: new.encrypt(old.decrypt(secret)).decode()


def _copy_files(source: Source) -> int:
    count, left = 0, source.files()
    progress = tqdm(desc="Media", unit="B", unit_scale=True, disable=None, leave=False)
    with progress, ThreadPoolExecutor(FILES_AT_ONCE) as threads:
        while batch := list(islice(left, 16 * FILES_AT_ONCE)):
            for size in threads.map(partial(_copy_file, source), batch):
                progress.update(size)
            count += len(batch)
    return count


def _copy_file(source: Source, file: tuple[str, int]) -> int:
    name, size = file
    if default_storage.exists(name):
        # A name is never used for other bytes, so this is from a run that was cut short.
        if default_storage.size(name) == size:
            return size
        default_storage.delete(name)
    with source.open(name) as content:
        default_storage.save(name, content)
    return size

"""What a copy can be made from."""

import contextlib
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from typing import Protocol

from cryptography.fernet import InvalidToken
from django.core.files import File
from django.core.files.storage import Storage
from django.db import DEFAULT_DB_ALIAS, connections
from django.db.backends.base.base import BaseDatabaseWrapper

from console.backups import tables
from console.backups.tables import Model, Row, Schema
from console.environment import SetupError
from tasks_api.models.fields import cipher_for


class Source(Protocol):
    schema: Schema

    def rows(self, model: Model) -> Iterator[Row]: ...

    def last_id(self, model: Model) -> int | None: ...

    def files(self) -> Iterator[tuple[str, int]]:
        """The name and size of each."""

    def open(self, name: str) -> AbstractContextManager[File]: ...


class Installation:
    """A database as it stands, migrated or not, and its stored files."""

    def __init__(self, connection: BaseDatabaseWrapper, storage: Storage | None) -> None:
        self.connection, self._storage = connection, storage
        self.schema = tables.schema_of(connection)
        if "tasks_api" not in self.schema:
            raise SetupError("This database holds no Screenroom data. Check SCREENROOM_DATA.")

    @contextlib.contextmanager
    def at_one_moment(self) -> Iterator[None]:
        """Others may go on writing. `atomic` would take SQLite's write lock."""
        is_sqlite = self.connection.vendor == "sqlite"
        with self.connection.cursor() as cursor:
            cursor.execute("BEGIN" if is_sqlite else "BEGIN ISOLATION LEVEL REPEATABLE READ")
            try:
                yield
            finally:
                cursor.execute("ROLLBACK")

    def rows(self, model: Model) -> Iterator[Row]:
        return tables.read_rows(self.connection, model)

    def last_id(self, model: Model) -> int | None:
        return tables.last_id(self.connection, model)

    def names(self, folder: str = "") -> Iterator[str]:
        if self._storage is None:
            return
        try:
            folders, files = self._storage.listdir(folder)
        except FileNotFoundError:
            return
        yield from (folder + name for name in sorted(files))
        for name in sorted(folders):
            yield from self.names(f"{folder}{name}/")

    def files(self) -> Iterator[tuple[str, int]]:
        if self._storage is not None:
            yield from ((name, self._storage.size(name)) for name in self.names())

    def open(self, name: str) -> AbstractContextManager[File]:
        assert self._storage is not None
        return self._storage.open(name)


def connect_directly() -> BaseDatabaseWrapper:
    """The pool would try for half a minute, and then not say what was wrong."""
    connection = connections[DEFAULT_DB_ALIAS]
    options = connection.settings_dict["OPTIONS"]
    if connection.connection is None and options.pop("pool", None):
        options.setdefault("connect_timeout", 10)
    connection.ensure_connection()
    return connection


def model_named(models: Iterable[Model], name: str) -> Model:
    return next(model for model in models if model._meta.label == f"tasks_api.{name}")


def key_that_opens(source: Source, models: Iterable[Model], keys: list[str]) -> str | None:
    project = next(source.rows(model_named(models, "Project")), None)
    for key in keys:
        with contextlib.suppress(InvalidToken):
            if project is None or cipher_for(key).decrypt(project["webhook_secret"]):
                return key
    return None

"""Rows in a form that suits any database, read and written by the models of their own day."""

import base64
import re
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from itertools import islice
from typing import Any

from django.db import models
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.migrations.loader import MigrationLoader
from django.db.models.functions import Cast

from console.environment import SetupError
from tasks_api.models.fields import EncryptedTextField

BATCH = 200
# Of processes that the copy will not have.
LEFT_OUT = {"tasks_api_worker"}
# An escape in JSON. The group holds those that SQLite stores and PostgreSQL refuses.
_JSON_ESCAPE = re.compile(r"(?i)\\(?:ud[89ab]..\\ud[c-f]..|(u0000|ud[89a-f]..)|.)")

Model = type[models.Model]
Row = dict[str, Any]
# By app, the last migration applied.
Schema = dict[str, str]


def schema_of(connection: BaseDatabaseWrapper) -> Schema:
    """It may name migrations that this release does not have. Names begin with their number."""
    return dict(sorted(MigrationLoader(connection).applied_migrations or ()))


def models_at(schema: Schema) -> list[Model]:
    loader = MigrationLoader(None)
    if unknown := [".".join(node) for node in schema.items() if node not in loader.graph.nodes]:
        raise SetupError(
            f"A later release of Screenroom wrote this data ({unknown[0]}). Upgrade, and try again."
        )
    apps = loader.project_state(list(schema.items())).apps
    found = apps.get_models(include_auto_created=True)
    return [m for m in found if not m._meta.proxy and m._meta.db_table not in LEFT_OUT]


def read_rows(connection: BaseDatabaseWrapper, model: Model) -> Iterator[Row]:
    """JSON comes as its text, and secrets stay encrypted."""
    fields, key = model._meta.local_concrete_fields, model._meta.pk
    wanted = [
        Cast(field.name, models.TextField()) if _is_kept_as_text(field) else field.attname
        for field in fields
    ]
    left = rows = model._base_manager.using(connection.alias).order_by(key.attname)
    while batch := list(left.values_list(*wanted)[:BATCH]):
        for values in batch:
            yield {
                _column(field): _plain(value) for field, value in zip(fields, values, strict=True)
            }
        left = rows.filter(pk__gt=batch[-1][fields.index(key)])


def write_rows(
    connection: BaseDatabaseWrapper, model: Model, rows: Iterable[Row], rekey: Callable[[str], str]
) -> int:
    """Past the ORM, which would stamp new times on them. Returns how many there were."""
    fields, quote = model._meta.local_concrete_fields, connection.ops.quote_name
    columns = ", ".join(quote(_column(field)) for field in fields)
    places = ", ".join(["%s"] * len(fields))
    insert = f"INSERT INTO {quote(model._meta.db_table)} ({columns}) VALUES ({places})"
    count, left = 0, iter(rows)
    with connection.cursor() as cursor:
        while batch := list(islice(left, BATCH)):
            values = [[_stored(connection, field, row, rekey) for field in fields] for row in batch]
            cursor.executemany(insert, values)
            count += len(batch)
    return count


def last_id(connection: BaseDatabaseWrapper, model: Model) -> int | None:
    """The highest ever given out. A deleted row's id lives on in the audit log and at clients."""
    if not isinstance(key := model._meta.pk, models.AutoField):
        return None
    table = model._meta.db_table
    with connection.cursor() as cursor:
        if connection.vendor == "sqlite":
            cursor.execute("SELECT max(seq) FROM sqlite_sequence WHERE name = %s", [table])
        else:
            query = "SELECT pg_sequence_last_value(pg_get_serial_sequence(%s, %s))"
            cursor.execute(query, [table, key.column])
        return cursor.fetchone()[0]


def set_last_id(connection: BaseDatabaseWrapper, model: Model, last: int) -> None:
    table, column = model._meta.db_table, model._meta.pk.column
    with connection.cursor() as cursor:
        if connection.vendor == "sqlite":
            cursor.execute("DELETE FROM sqlite_sequence WHERE name = %s", [table])
            cursor.execute("INSERT INTO sqlite_sequence VALUES (%s, %s)", [table, last])
        else:
            query = "SELECT setval(pg_get_serial_sequence(%s, %s), %s)"
            cursor.execute(query, [table, column, last])


def _column(field: models.Field) -> str:
    assert field.column, "a concrete field has one"
    return field.column


def _is_kept_as_text(field: models.Field) -> bool:
    return isinstance(field, models.JSONField | EncryptedTextField)


def _plain(value: Any) -> Any:
    if isinstance(value, bytes | memoryview):
        return base64.b64encode(value).decode()
    return value.isoformat() if isinstance(value, datetime) else value


def _stored(
    connection: BaseDatabaseWrapper, field: models.Field, row: Row, rekey: Callable[[str], str]
) -> Any:
    value = row[_column(field)]
    if value is None:
        return None
    if isinstance(field, EncryptedTextField):
        return rekey(value) if value else value
    if isinstance(field, models.BinaryField):
        return base64.b64decode(value)
    if connection.vendor == "postgresql" and isinstance(value, str):
        value = _fit_for_postgresql(field, value, row)
    if isinstance(field, models.JSONField):
        return value
    return field.get_db_prep_save(field.to_python(value), connection)


def _fit_for_postgresql(field: models.Field, text: str, row: Row) -> str:
    """SQLite takes any text in any column."""
    if isinstance(field, models.JSONField):
        return _JSON_ESCAPE.sub(lambda found: "\ufffd" if found[1] else found[0], text)
    if isinstance(field, models.CharField) and field.max_length and len(text) > field.max_length:
        meta = field.model._meta
        key = row[_column(meta.pk)]
        raise SetupError(
            f"In {meta.db_table}, the {field.column} of row {key} has {len(text)} "
            f"characters, and PostgreSQL takes {field.max_length}. Shorten it, and try again."
        )
    return text.replace("\0", "\ufffd")

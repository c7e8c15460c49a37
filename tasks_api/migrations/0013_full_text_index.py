"""The full-text index, and how long the items decided so far had waited.

SQLite drops a table's triggers when a migration rebuilds it, so such a migration must add them again.
"""

from typing import Any

from django.db import migrations

TABLE = "tasks_api_searchtext"
ADD = {
    # Tokens come cut and folded, so neither database may cut them its own way.
    "sqlite": [
        f"CREATE VIRTUAL TABLE search_index USING fts5(tokens, content='{TABLE}', "
        "content_rowid='id', tokenize='ascii', detail=none, columnsize=0)",
        f"CREATE TRIGGER search_add AFTER INSERT ON {TABLE} BEGIN "
        "INSERT INTO search_index(rowid, tokens) VALUES (new.id, new.tokens); END",
        f"CREATE TRIGGER search_remove AFTER DELETE ON {TABLE} BEGIN INSERT INTO "
        "search_index(search_index, rowid, tokens) VALUES ('delete', old.id, old.tokens); END",
    ],
    "postgresql": [
        f"ALTER TABLE {TABLE} ADD vector tsvector "
        "GENERATED ALWAYS AS (array_to_tsvector(string_to_array(tokens, ' '))) STORED",
        f"CREATE INDEX search_index ON {TABLE} USING gin (vector)",
    ],
}
REMOVE = {
    "sqlite": ["DROP TRIGGER search_add", "DROP TRIGGER search_remove", "DROP TABLE search_index"],
    "postgresql": [f"ALTER TABLE {TABLE} DROP vector"],
}


def add_index(apps: Any, editor: Any) -> None:
    for statement in ADD[editor.connection.vendor]:
        editor.execute(statement, None)


def remove_index(apps: Any, editor: Any) -> None:
    for statement in REMOVE[editor.connection.vendor]:
        editor.execute(statement, None)


def time_past_waits(apps: Any, editor: Any) -> None:
    """Streams and calls are left out: when they joined the queue was not kept."""
    tasks = apps.get_model("tasks_api", "Task").objects
    decided = tasks.filter(kind="file", suggestion="review", decided_at__isnull=False)
    for task_id, created, left in list(decided.values_list("id", "created_at", "decided_at")):
        waited = (left - created).total_seconds()
        tasks.filter(pk=task_id).update(left_queue_at=left, seconds_waited=waited)


class Migration(migrations.Migration):
    dependencies = [("tasks_api", "0012_search_and_waiting_times")]
    operations = [
        migrations.RunPython(add_index, remove_index),
        migrations.RunPython(time_past_waits, migrations.RunPython.noop),
    ]

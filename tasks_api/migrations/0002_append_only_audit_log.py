"""Triggers that keep audit entries as they were written.

SQLite drops a table's triggers when a migration rebuilds it, so such a migration must add them again.
"""

from typing import Any

from django.db import migrations

TABLE = "tasks_api_auditentry"
ADD = {
    "sqlite": [
        f"CREATE TRIGGER audit_no_{verb} BEFORE {verb} ON {TABLE} "
        "BEGIN SELECT RAISE(ABORT, 'the audit log is append-only'); END"
        for verb in ("update", "delete")
    ],
    "postgresql": [
        "CREATE FUNCTION audit_refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN "
        "RAISE integrity_constraint_violation USING MESSAGE = 'the audit log is append-only'; END $$",
        f"CREATE TRIGGER audit_no_change BEFORE UPDATE OR DELETE ON {TABLE} "
        "FOR EACH ROW EXECUTE FUNCTION audit_refuse()",
    ],
}
REMOVE = {
    "sqlite": ["DROP TRIGGER audit_no_update", "DROP TRIGGER audit_no_delete"],
    "postgresql": ["DROP FUNCTION audit_refuse CASCADE"],
}


def add_triggers(apps: Any, editor: Any) -> None:
    for statement in ADD[editor.connection.vendor]:
        editor.execute(statement, None)


def remove_triggers(apps: Any, editor: Any) -> None:
    for statement in REMOVE[editor.connection.vendor]:
        editor.execute(statement, None)


class Migration(migrations.Migration):
    dependencies = [("tasks_api", "0001_initial")]
    operations = [migrations.RunPython(add_triggers, remove_triggers)]

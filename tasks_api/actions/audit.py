from dataclasses import dataclass
from typing import Any, Self

from django.db import models
from django.utils import timezone

from tasks_api import tracing
from tasks_api.changes import tell_pages
from tasks_api.models import ApiKey, AuditEntry, Task, User


@dataclass(frozen=True)
class Actor:
    name: str
    user: User | None = None

    @classmethod
    def of_user(cls, user: User) -> Self:
        return cls(f"user:{user.username}", user)

    @classmethod
    def of_key(cls, key: ApiKey) -> Self:
        return cls(f"key:{key.access_key}")


SYSTEM = Actor("system")
COMMAND_LINE = Actor("command line")


def subject_of(row: models.Model) -> str:
    return f"{row._meta.model_name}:{row.pk}"


def record(project_id: str, actor: Actor, action: str, row: models.Model, **details: Any) -> None:
    """Entries outlive deleted tasks, so `details` holds no media, transcript or secret."""
    AuditEntry.objects.create(
        project_id=project_id,
        actor=actor.name,
        action=action,
        subject=subject_of(row),
        details=details,
    )
    tell_pages(project_id)
    tracing.note(project_id=project_id, **({"task_id": row.pk} if isinstance(row, Task) else {}))
    if actor.user and isinstance(row, Task):
        # A moderator can change a task's findings without saving the task itself.
        Task.objects.filter(pk=row.pk).update(unindexed_at=timezone.now())

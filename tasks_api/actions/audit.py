from dataclasses import dataclass
from typing import Any, Self

from django.db import models

from tasks_api.models import ApiKey, AuditEntry, User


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

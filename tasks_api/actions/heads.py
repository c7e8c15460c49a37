"""A project's trained heads: one is active for a check and label, and each knows the one before."""

from typing import Any

from django.db import transaction

from detection.adapters import Adapter
from tasks_api.actions.audit import Actor, record
from tasks_api.errors import NotFound
from tasks_api.models import Project
from tasks_api.models.references import TrainedHead


@transaction.atomic
def activate_head(
    project: Project, check: str, adapter: Adapter, figures: dict[str, Any], *, actor: Actor
) -> TrainedHead:
    active = project.trained_heads.filter(check_name=check, label=adapter.label, is_active=True)
    replaced = active.select_for_update().first()
    active.update(is_active=False)
    head = project.trained_heads.create(
        check_name=check,
        label=adapter.label,
        model=adapter.model,
        gain=adapter.gain,
        bias=adapter.bias,
        weights=list(adapter.weights),
        figures=figures,
        replaced=replaced,
    )
    record(project.id, actor, "head.activated", head, check=check, label=head.label, **figures)
    return head


@transaction.atomic
def roll_back_head(
    project: Project, *, check: str | None = None, label: str | None = None, actor: Actor
) -> TrainedHead:
    """Retire the newest active head, and bring back the one that it replaced, if any."""
    named = {name: value for name, value in (("check_name", check), ("label", label)) if value}
    head = project.trained_heads.select_for_update().filter(is_active=True, **named).last()
    if head is None:
        raise NotFound("no_trained_head", f"{project.name} has no trained head to roll back.")
    head.is_active = False
    head.save()
    project.trained_heads.filter(pk=head.replaced_id or 0).update(is_active=True)
    record(project.id, actor, "head.rolled_back", head, check=head.check_name, label=head.label)
    return head

"""Draws the decisions that get a second review."""

import random
from typing import Any

from django.db import transaction

from tasks_api.actions.audit import Actor, record
from tasks_api.models import Review, Task
from tasks_api.models.quality import QualitySettings, Recheck, RecheckKind


@transaction.atomic
def save_quality_settings(project_id: str, *, actor: Actor, **values: Any) -> None:
    row, _ = QualitySettings.objects.update_or_create(project_id=project_id, defaults=values)
    record(project_id, actor, "quality.changed", row, **values)


def outcome_of(task: Task) -> str | None:
    """`pass` or `block`, by a person or by the machine alone. None while it is open."""
    outcome = task.decision or task.suggestion
    return outcome if outcome in ("pass", "block") else None


def standing_review(task: Task) -> Review | None:
    return task.reviews.filter(undone_at=None).last() if task.decision else None


def open_recheck(task: Task, kind: RecheckKind, **fields: Any) -> Recheck:
    review = standing_review(task)
    return task.rechecks.create(
        project_id=task.project_id,
        kind=kind,
        # A call or a stream was urgent only while it ran.
        priority=0 if task.is_live else task.priority,
        first_decision=str(outcome_of(task)),
        first_actor=review.actor if review else "",
        **fields,
    )


def drop_open_sample(task: Task) -> None:
    """For a locked task whose outcome changes: there is no point in checking the old one."""
    Recheck.objects.samples().filter(task=task, decision=None).delete()


def draw_sample(task: Task) -> None:
    """For a locked task that has just got its outcome."""
    if outcome_of(task) is None:
        return
    rates = QualitySettings.of(task.project_id)
    percent = rates.human_percent if task.decision else rates.automatic_percent
    # A call or a stream with no finding leaves nothing to look at.
    if random.random() * 100 < percent and (task.blob_id or task.segments.exists()):
        drop_open_sample(task)
        open_recheck(task, RecheckKind.SAMPLE)

"""Appeals: filed through the API, and closed by a moderator's answer."""

from typing import Any

from django.db import transaction
from django.utils import timezone

from tasks_api.actions.audit import Actor, record
from tasks_api.actions.events import emit
from tasks_api.actions.sampling import drop_open_sample, open_recheck, outcome_of
from tasks_api.actions.states import lock_task
from tasks_api.errors import Conflict
from tasks_api.models import Review, Task, TaskState
from tasks_api.models.quality import Recheck, RecheckKind
from tasks_api.rest.representations import AppealSerializer


def open_appeal(task: Task) -> Recheck | None:
    return Recheck.objects.appeals().filter(task=task, decision=None).first()


@transaction.atomic
def file_appeal(task: Task, plea: str, *, metadata: dict[str, Any], actor: Actor) -> Recheck:
    task = lock_task(task.id)
    if outcome_of(task) is None or task.state == TaskState.DELETING:
        message = "The task has not been passed or blocked, so there is nothing to appeal."
        raise Conflict("not_decided", message, field="task")
    if earlier := open_appeal(task):
        message = f"The task's appeal {earlier.id} is still open."
        raise Conflict("already_appealed", message, field="task")
    # Whoever hears the appeal sees the first decision, and could not review it blind afterwards.
    drop_open_sample(task)
    appeal = open_recheck(task, RecheckKind.APPEAL, plea=plea, metadata=metadata)
    record(task.project_id, actor, "appeal.filed", task, appeal=appeal.id)
    return appeal


def close_recheck(
    recheck: Recheck, decision: str, reason: str, review: Review | None, actor: Actor
) -> None:
    """For an appeal or a second review whose task is locked."""
    recheck.decision, recheck.reason, recheck.review = decision, reason, review
    recheck.actor, recheck.decided_at = actor.name, timezone.now()
    recheck.claimed_by = recheck.claimed_until = None
    recheck.answers += 1
    recheck.save()
    if recheck.is_appeal:
        announce_appeal(recheck, "appeal.decided", actor)
    else:
        details = {"answer": decision, "outcome": recheck.outcome, "reason": reason}
        record(recheck.project_id, actor, "task.second_review", recheck.task, **details)


def settle_if_granted(task: Task, review: Review) -> bool:
    """Whether an appeal was open. A decision that gives it what it asks for closes it."""
    appeal = open_appeal(task)
    if appeal and appeal.first_decision != review.decision:
        appeal.task = task
        close_recheck(appeal, review.decision, review.reason, review, Actor(review.actor))
    return appeal is not None


def announce_appeal(appeal: Recheck, event: str, actor: Actor) -> None:
    record(appeal.project_id, actor, event, appeal.task, appeal=appeal.id, outcome=appeal.outcome)
    emit(appeal.project_id, event, lambda: AppealSerializer(appeal).data, task=appeal.task)

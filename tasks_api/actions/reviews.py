"""Claims on the review queue, and decisions."""

from collections.abc import Collection

from django.conf import settings
from django.db import transaction
from django.db.models import Q
from django.utils import timezone

from tasks_api.actions.audit import Actor, record
from tasks_api.actions.call_findings import warn_of_block
from tasks_api.actions.events import announce
from tasks_api.actions.states import lock_task
from tasks_api.errors import Conflict
from tasks_api.models import Project, Task, TaskState, User
from tasks_api.models.calls import Call


def _open_to(user: User) -> Q:
    return Q(claimed_by=None) | Q(claimed_by=user) | Q(claimed_until__lt=timezone.now())


def claim_task(task: Task, user: User) -> bool:
    """Take or renew the claim on a waiting item. False if it is someone else's, or decided."""
    waiting = Task.objects.awaiting_review().filter(_open_to(user), pk=task.pk)
    until = timezone.now() + settings.REVIEW_LEASE
    if not waiting.update(claimed_by=user, claimed_until=until):
        return False
    task.claimed_by, task.claimed_until = user, until
    return True


def claim_next(project: Project, user: User, *, skip: Collection[str] = ()) -> Task | None:
    """The item that the user already holds, or else the most urgent one that no one holds."""
    waiting = Task.objects.filter(project=project).awaiting_review().exclude(pk__in=skip)
    held = waiting.filter(claimed_by=user, claimed_until__gte=timezone.now())
    while task := held.first() or waiting.filter(_open_to(user)).first():
        if claim_task(task, user):
            return task
    return None


def holder_of(task: Task) -> User | None:
    """Who is reviewing the item now. A claim that has lapsed counts for nothing."""
    if task.claimed_until and task.claimed_until >= timezone.now():
        return task.claimed_by
    return None


def can_be_decided(task: Task) -> bool:
    return task.state != TaskState.DELETING and bool(task.has_ended or task.suggestion)


@transaction.atomic
def take_over_claim(task: Task, user: User) -> None:
    """An open page renews its claim for ever, so a forgotten tab must not hold an item back."""
    task = lock_task(task.id)
    if (holder := holder_of(task)) and holder != user:
        release_claim(task, holder)
        record(task.project_id, Actor.of_user(user), "task.taken_over", task, of=holder.username)
    claim_task(task, user)


def release_claim(task: Task, user: User) -> None:
    Task.objects.filter(pk=task.pk, claimed_by=user).update(claimed_by=None, claimed_until=None)


@transaction.atomic
def decide_task(
    task: Task, decision: str, *, reason: str = "", reviews_seen: int | None = None, actor: Actor
) -> Task:
    """Record a decision. With `reviews_seen`, refuse if another was made since the page loaded."""
    task = lock_task(task.id)
    if not can_be_decided(task):
        raise Conflict("wrong_state", f"The task is {task.state}, so it cannot be decided now.")
    if reviews_seen is not None and task.reviews.count() != reviews_seen:
        message = f"This item was decided ({task.decision}) after you opened it. Nothing changed."
        raise Conflict("already_decided", message)
    # Claims keep moderators apart. They do not bind a program that holds the project's key.
    if actor.user and (holder := holder_of(task)) and holder != actor.user:
        raise Conflict("claimed", f"{holder.username} is reviewing this item. Nothing changed.")
    review = task.reviews.create(
        decision=decision, reason=reason, actor=actor.name, user=actor.user
    )
    previous, task.decision, task.decided_at = task.decision, decision, review.created_at
    task.claimed_by = task.claimed_until = None
    task.save()
    details = {"decision": decision, "previous": previous, "reason": reason}
    record(task.project_id, actor, "task.decided", task, **details)
    if task.kind == Call.TASK_KIND and decision == "block":
        warn_of_block(task, actor=actor)
    announce(task, "task.decided")
    return task

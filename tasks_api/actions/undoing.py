"""Takes back what a moderator has just done, while nothing has been built on it."""

from datetime import datetime, timedelta

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from tasks_api.actions import remembering, reviews, sampling
from tasks_api.actions.appeals import announce_appeal
from tasks_api.actions.audit import Actor, record
from tasks_api.actions.events import announce
from tasks_api.actions.states import lock_task
from tasks_api.errors import Conflict
from tasks_api.models import Review, Task, User
from tasks_api.models.quality import Recheck

UNDO_WINDOW = timedelta(minutes=10)


@transaction.atomic
def undo_decision(task: Task, user: User) -> None:
    """The user's own, if it is the one that stands. The item is theirs again."""
    task = lock_task(task.id)
    review = sampling.standing_review(task)
    _take_back(task, review, Actor.of_user(user))
    for appeal in task.rechecks.filter(review=review):
        _reopen(appeal, Actor.of_user(user))
    reviews.claim_task(task, user)


@transaction.atomic
def undo_answer(recheck: Recheck, user: User) -> None:
    recheck, actor = reviews.lock_recheck(recheck), Actor.of_user(user)
    _check(recheck.actor == actor.name, recheck.decided_at)
    task = recheck.task
    later = task.rechecks.filter(created_at__gt=recheck.created_at)
    standing = sampling.standing_review(task)
    is_current = standing is None or standing.created_at <= recheck.created_at
    _check(not later.exists() and (is_current or standing == recheck.review), recheck.decided_at)
    if recheck.review:
        _take_back(task, recheck.review, actor)
    _reopen(recheck, actor)
    reviews.claim_task(recheck, user)


@transaction.atomic
def undo_escalation(work: reviews.Work, user: User) -> None:
    work = reviews.lock_work(work)
    _check(not work.decision and reviews.holder_of(work) in (None, user), work.escalated_at)
    work.escalated_at = None
    work.save()
    record(work.project_id, Actor.of_user(user), "task.escalation_undone", reviews.task_of(work))
    reviews.claim_task(work, user)


def _check(still_stands: bool, done_at: datetime | None) -> None:
    if not still_stands or done_at is None:
        raise Conflict("cannot_undo", _("The item has moved on since, so this cannot be undone."))
    if timezone.now() - done_at > UNDO_WINDOW:
        raise Conflict("too_late", _("It is too late to undo this. Open the item to change it."))


def _take_back(task: Task, review: Review | None, actor: Actor) -> None:
    is_own = review is not None and review.actor == actor.name and reviews.can_be_decided(task)
    _check(is_own, review.created_at if review else None)
    assert review is not None
    appealed = Recheck.objects.appeals().filter(task=task, created_at__gte=review.created_at)
    _check(not appealed.exists(), review.created_at)
    review.undone_at = timezone.now()
    review.save(update_fields=["undone_at"])
    task.decision, task.escalated_at = review.previous_decision, review.previous_escalation
    restored = sampling.standing_review(task)
    task.decided_at = restored.created_at if restored else None
    task.save()
    record(task.project_id, actor, "task.undone", task, undone=review.decision, now=task.decision)
    sampling.drop_open_sample(task)
    remembering.forget(task.reviews.filter(pk=review.pk), actor=actor)
    if review.decision == "pass":
        remembering.request_remembering(task)
    announce(task, "task.undone")


def _reopen(recheck: Recheck, actor: Actor) -> None:
    recheck.decision = recheck.review = recheck.decided_at = None
    recheck.reason = recheck.actor = ""
    recheck.save()
    if recheck.is_appeal:
        announce_appeal(recheck, "appeal.reopened", actor)
    else:
        record(recheck.project_id, actor, "task.second_review_undone", recheck.task)

"""Claims on the review queue, and decisions."""

from collections.abc import Collection
from typing import Any

from django.conf import settings
from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from detection.vocabulary import Label
from tasks_api.actions import appeals, remembering, sampling
from tasks_api.actions.audit import Actor, record
from tasks_api.actions.call_findings import warn_of_block
from tasks_api.actions.events import announce
from tasks_api.actions.states import lock_task
from tasks_api.errors import Conflict, Refusal
from tasks_api.models import Project, Review, Role, Task, TaskState, User
from tasks_api.models.calls import Call
from tasks_api.models.quality import Recheck

# What a moderator can hold: an item of the queue, or a second look at a decided one.
Work = Task | Recheck


def task_of(work: Work) -> Task:
    return work if isinstance(work, Task) else work.task


def is_admin(user: User, project_id: str) -> bool:
    return user.memberships.filter(project_id=project_id, role=Role.ADMIN).exists()


def waiting_for(user: User, model: type[Work]) -> QuerySet[Any]:
    """What the user may take, escalation aside: undecided, and held by no one else."""
    waiting: QuerySet[Any] = (
        Task.objects.awaiting_review() if model is Task else Recheck.objects.waiting().fit_for(user)
    )
    free = Q(claimed_by=None) | Q(claimed_by=user) | Q(claimed_until__lt=timezone.now())
    return waiting.filter(free)


def _open_row(work: Work, user: User) -> QuerySet[Any]:
    row = waiting_for(user, type(work)).filter(pk=work.pk)
    may_be_escalated = work.escalated_at and is_admin(user, work.project_id)
    return row if may_be_escalated else row.filter(escalated_at=None)


def can_claim(work: Work, user: User) -> bool:
    return _open_row(work, user).exists()


def claim_task(work: Work, user: User) -> bool:
    """Take or renew the claim on waiting work. False if it is someone else's, or decided."""
    row, until = _open_row(work, user), timezone.now() + settings.REVIEW_LEASE
    with transaction.atomic():
        # A recheck's conditions join other tables, which PostgreSQL would not test again
        # after waiting for the row.
        if isinstance(work, Recheck):
            Recheck.objects.select_for_update().filter(pk=work.pk).first()
        if not row.update(claimed_by=user, claimed_until=until):
            return False
    work.claimed_by, work.claimed_until = user, until
    return True


def claim_next(project: Project, user: User, *, skip: Collection[str] = ()) -> Task | None:
    """The next item of the queue alone. `handout.claim_work` gives rechecks too."""
    # That module builds on this one.
    from tasks_api.actions.handout import claim_work

    work = claim_work(project, user, skip=skip, models=[Task])
    return task_of(work) if work else None


def holder_of(work: Work) -> User | None:
    """Who is reviewing the item now. A claim that has lapsed counts for nothing."""
    if work.claimed_until and work.claimed_until >= timezone.now():
        return work.claimed_by
    return None


def can_be_decided(task: Task) -> bool:
    return task.state != TaskState.DELETING and bool(task.has_ended or task.suggestion)


def stale() -> Conflict:
    message = _("This item was decided after you opened it. Nothing changed.")
    return Conflict("already_decided", message)


def lock_work(work: Work) -> Work:
    return lock_task(work.id) if isinstance(work, Task) else lock_recheck(work)


def lock_recheck(recheck: Recheck) -> Recheck:
    """As it stands now, with its task locked first."""
    task = lock_task(recheck.task_id)
    current = Recheck.objects.select_for_update().filter(pk=recheck.pk).first()
    if current is None:
        raise stale()
    current.task = task
    return current


def release_claim(work: Work, user: User) -> None:
    held = type(work).objects.filter(pk=work.pk, claimed_by=user)
    held.update(claimed_by=None, claimed_until=None)


@transaction.atomic
def take_over_claim(work: Work, user: User) -> None:
    """An open page renews its claim for ever, so a forgotten tab must not hold an item back."""
    work = lock_work(work)
    if not (holder := holder_of(work)) or holder == user:
        claim_task(work, user)
        return
    release_claim(work, holder)
    if not claim_task(work, user):
        raise Conflict("not_yours", _("This item is not open to you. Nothing changed."))
    actor = Actor.of_user(user)
    record(work.project_id, actor, "task.taken_over", task_of(work), of=holder.username)


def refuse_if_anothers(work: Work, actor: Actor) -> None:
    """Claims keep moderators apart. They do not bind a program that holds the project's key."""
    if actor.user is None:
        return
    if (holder := holder_of(work)) and holder != actor.user:
        message = _("%(name)s is reviewing this item. Nothing changed.")
        raise Conflict("claimed", message % {"name": holder.username})
    if work.escalated_at and not is_admin(actor.user, work.project_id):
        raise Conflict("escalated", _("This item waits for an admin. Nothing changed."))


@transaction.atomic
def escalate(work: Work, *, reason: str = "", actor: Actor) -> None:
    """Hand waiting work to the project's admins."""
    work = lock_work(work)
    refuse_if_anothers(work, actor)
    if work.decision or (isinstance(work, Task) and work.suggestion != "review"):
        raise Conflict(
            "not_waiting", _("This item is not waiting for a decision. Nothing changed.")
        )
    work.escalated_at = work.escalated_at or timezone.now()
    work.claimed_by = work.claimed_until = None
    work.save()
    record(work.project_id, actor, "task.escalated", task_of(work), reason=reason)


@transaction.atomic
def decide_task(
    task: Task,
    decision: str,
    *,
    reason: str = "",
    reviews_seen: int | None = None,
    actor: Actor,
    label: str | None = None,
    remember: bool = False,
    undos_seen: int | None = None,
) -> Task:
    """Record a decision. With the `_seen` counts, refuse if they have changed since page load."""
    task = lock_task(task.id)
    if not can_be_decided(task):
        message = _("The task is %(state)s, so it cannot be decided now.")
        raise Conflict("wrong_state", message % {"state": task.state})
    undone = task.reviews.exclude(undone_at=None)
    if (reviews_seen is not None and task.reviews.count() != reviews_seen) or (
        undos_seen is not None and undone.count() != undos_seen
    ):
        raise stale()
    refuse_if_anothers(task, actor)
    review = apply_decision(task, decision, reason, label, remember, actor)
    if not appeals.settle_if_granted(task, review):
        sampling.draw_sample(task)
    return task


def apply_decision(
    task: Task, decision: str, reason: str, label: str | None, remember: bool, actor: Actor
) -> Review:
    """For a locked task that the actor may decide."""
    is_block = decision == "block"
    review = task.reviews.create(
        decision=decision,
        label=(label or None) if is_block else None,
        reason=reason,
        actor=actor.name,
        user=actor.user,
        remember_as=_label_to_remember(task, label) if is_block and remember else None,
        previous_decision=task.decision,
        previous_escalation=task.escalated_at,
    )
    task.decision, task.decided_at = decision, review.created_at
    task.claimed_by = task.claimed_until = task.escalated_at = None
    task.save()
    details = {"decision": decision, "previous": review.previous_decision, "reason": reason}
    ground = {"label": review.label} if review.label else {}
    record(task.project_id, actor, "task.decided", task, **details, **ground)
    sampling.drop_open_sample(task)
    if review.remember_as:
        remembering.request_remembering(task)
    if not is_block:
        remembering.forget(task.reviews.all(), actor=actor)
    if task.kind == Call.TASK_KIND and is_block:
        warn_of_block(task, actor=actor)
    announce(task, "task.decided")
    return review


def _label_to_remember(task: Task, label: str | None) -> str:
    if not remembering.can_be_remembered(task):
        raise Refusal("cannot_remember", _("Only a file with a picture can be remembered."))
    if label:
        return label
    # A cloud's own label is none that a scan could give to a copy.
    worst = task.segments.filter(label__in=list(Label)).standing().worst_first().first()
    if worst is None:
        message = _("Choose the ground that its copies are to be blocked on. Nothing changed.")
        raise Refusal("ground_needed", message, field="label")
    return worst.label

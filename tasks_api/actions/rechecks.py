"""A moderator's answer to an appeal or a second review."""

from django.db import transaction
from django.utils.translation import gettext as _

from tasks_api.actions import reviews
from tasks_api.actions.appeals import close_recheck
from tasks_api.actions.audit import Actor
from tasks_api.actions.sampling import standing_review
from tasks_api.errors import Conflict
from tasks_api.models import User
from tasks_api.models.quality import Recheck


@transaction.atomic
def answer_recheck(
    recheck: Recheck,
    decision: str,
    *,
    reason: str = "",
    label: str | None = None,
    answers_seen: int | None = None,
    user: User,
) -> Recheck:
    """An appeal's answer is the task's decision. So is one that corrects the machine.

    Where two people differ, the first decision stands, and the quality page lists the item.
    """
    recheck, actor = reviews.lock_recheck(recheck), Actor.of_user(user)
    is_stale = answers_seen is not None and answers_seen != recheck.answers
    if recheck.decision or is_stale or not reviews.can_be_decided(recheck.task):
        raise reviews.stale()
    if not Recheck.objects.fit_for(user).filter(pk=recheck.pk).exists():
        raise Conflict("own_decision", _("You decided this item, so someone else must check it."))
    reviews.refuse_if_anothers(recheck, actor)
    corrects_machine = not recheck.first_actor and decision != recheck.first_decision
    review = None
    if not label and (contested := standing_review(recheck.task)):
        label = contested.label
    if recheck.is_appeal or corrects_machine:
        # Answered from here on, so that the decision does not drop it as an open sample.
        Recheck.objects.filter(pk=recheck.pk).update(decision=decision)
        review = reviews.apply_decision(recheck.task, decision, reason, label, False, actor)
    close_recheck(recheck, decision, reason, review, actor)
    return recheck

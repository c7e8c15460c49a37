"""Which work a moderator gets next: queue items, appeals and second reviews, in one order."""

from collections.abc import Collection, Sequence
from datetime import datetime, timedelta
from typing import Any

from django.db.models import QuerySet
from django.utils import timezone

from tasks_api.actions.reviews import Work, claim_task, is_admin, waiting_for
from tasks_api.models import Project, Task, User
from tasks_api.models.quality import Recheck
from tasks_api.models.reviews import NextUp

ALL_WORK: Sequence[type[Work]] = (Task, Recheck)
# The longest that colleagues pass an item by because someone's browser has loaded it ahead.
NEXT_UP_LASTS = timedelta(seconds=30)


def claim_work(
    project: Project,
    user: User,
    *,
    skip: Collection[str] = (),
    preloaded: str = "",
    models: Sequence[type[Work]] = ALL_WORK,
) -> Work | None:
    """What the user already holds, or else the most urgent work that no one holds.

    The `preloaded` work goes before older work of the same urgency.
    """
    offer = _Offer(project, user, skip, models)
    while work := offer.held() or offer.best(preloaded):
        if claim_task(work, user):
            return work
    return None


def look_ahead(project: Project, user: User, *, skip: Collection[str]) -> Work | None:
    """What to load ahead. Colleagues are each given a different item, and none is claimed."""
    offer, now = _Offer(project, user, skip, ALL_WORK), timezone.now()
    if work := offer.held():
        return work
    theirs = NextUp.objects.filter(until__gt=now).exclude(user=user).values_list("work_id")
    spare = _Offer(project, user, [*skip, *(work_id for (work_id,) in theirs)], ALL_WORK).best()
    if work := offer.best(spare.pk if spare else ""):
        wish = {"work_id": work.pk, "until": now + NEXT_UP_LASTS}
        NextUp.objects.update_or_create(user=user, defaults=wish)
    return work


class _Offer:
    def __init__(
        self, project: Project, user: User, skip: Collection[str], models: Sequence[type[Work]]
    ) -> None:
        self._project, self._user, self._skip, self._models = project, user, skip, models
        self._is_admin = is_admin(user, project.id)

    def held(self) -> Work | None:
        # Asked by holder alone: with the queue's own conditions, the whole queue would be read.
        ids = [
            pk
            for model in self._models
            for pk in model.objects.filter(
                claimed_by=self._user, claimed_until__gte=timezone.now()
            ).values_list("pk", flat=True)
            if pk not in self._skip
        ]
        return self._among(ids)

    def best(self, preferred: str = "") -> Work | None:
        escalated = self._first(escalated_at__isnull=False) if self._is_admin else None
        head = escalated or self._first(escalated_at=None)
        if head and preferred and preferred != head.pk:
            other = self._among([preferred])
            if other and _urgency(other)[:2] == _urgency(head)[:2]:
                return other
        return head

    def _among(self, ids: list[str]) -> Work | None:
        found = [work for pk in ids if (work := self._first(pk=pk))]
        return min(found, key=_urgency, default=None)

    def _first(self, **conditions: Any) -> Work | None:
        heads = [self._waiting(model).filter(**conditions).first() for model in self._models]
        return min(filter(None, heads), key=_urgency, default=None)

    def _waiting(self, model: type[Work]) -> QuerySet[Any]:
        waiting = waiting_for(self._user, model).filter(project=self._project)
        waiting = waiting.exclude(pk__in=self._skip)
        return waiting if self._is_admin else waiting.filter(escalated_at=None)


def _urgency(work: Work) -> tuple[bool, int, datetime]:
    return work.escalated_at is None, -work.priority, work.created_at

"""What a provider has been sent and spared, and how often moderators agreed with each side."""

from dataclasses import dataclass

from django.db.models import Count, Q, Sum
from django.utils import timezone

from detection.vocabulary import Suggestion
from tasks_api.models import TaskState
from tasks_api.models.providers import CloudJobState, Provider

_SENT = Q(remote_id__isnull=False) | Q(in_doubt=True)
_ON_ITS_WAY = Q(state=CloudJobState.OPEN, task__state=TaskState.RUNNING)


@dataclass(frozen=True)
class Agreement:
    agreed: int
    decided: int

    @property
    def share(self) -> float:
        return self.agreed / self.decided if self.decided else 0.0


@dataclass(frozen=True)
class Usage:
    minutes_sent: float
    minutes_saved: float
    cloud_agreement: Agreement
    local_agreement: Agreement


def usage_of(provider: Provider) -> Usage:
    return Usage(
        round(minutes_sent(provider), 3),
        round(_minutes_this_month(provider, Q(state=CloudJobState.SAVED)), 3),
        _agreement(provider, "suggestion"),
        _agreement(provider, "local_suggestion"),
    )


def minutes_sent(provider: Provider) -> float:
    """Jobs that are still to be submitted count, or many at once could pass the cap together."""
    return _minutes_this_month(provider, _SENT | _ON_ITS_WAY)


def _minutes_this_month(provider: Provider, which: Q) -> float:
    first = timezone.now().replace(day=1, hour=0, minute=0, second=0, microsecond=0)
    jobs = provider.cloud_jobs.filter(which, created_at__gte=first)
    return (jobs.aggregate(total=Sum("seconds"))["total"] or 0) / 60


def _agreement(provider: Provider, side: str) -> Agreement:
    """A side agrees if it flagged what a person blocked, or passed what a person passed."""
    passed = Q(**{side: Suggestion.PASS})
    agreed = (passed & Q(task__decision="pass")) | (~passed & Q(task__decision="block"))
    decided = provider.cloud_jobs.filter(task__decision__isnull=False, **{f"{side}__isnull": False})
    # A live stream's task has a row for each event.
    counts = decided.aggregate(
        agreed=Count("task", filter=agreed, distinct=True), decided=Count("task", distinct=True)
    )
    return Agreement(**counts)

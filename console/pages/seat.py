"""Where a member stands with the work that they have open, and what they may do with it."""

from dataclasses import dataclass
from enum import StrEnum

from django.db.models import Count

from console.pages.access import Visit
from console.pages.item import stage
from tasks_api.actions import reviews
from tasks_api.actions.reviews import Work
from tasks_api.models import Role, Task
from tasks_api.models.quality import Recheck


class Mode(StrEnum):
    # Waiting, and theirs to decide.
    YOURS = "yours"
    HELD = "held"
    ESCALATED = "escalated"
    # An appeal or a second review of their own decision.
    OWN = "own"
    # Not waiting, though a decision can be made or changed.
    OPEN = "open"
    CLOSED = "closed"


@dataclass(frozen=True)
class Seat:
    work: Work
    mode: Mode
    # A decision is refused if these have changed since its page was drawn.
    reviews_seen: int
    undos_seen: int

    @property
    def task(self) -> Task:
        return reviews.task_of(self.work)

    @property
    def recheck(self) -> Recheck | None:
        return self.work if isinstance(self.work, Recheck) else None

    @property
    def is_blind(self) -> bool:
        """A second review is worth something only if the first decision does not sway it."""
        return bool(self.recheck and not (self.recheck.is_appeal or self.recheck.decision))

    @property
    def may_decide(self) -> bool:
        return self.mode in (Mode.YOURS, Mode.OPEN)

    @property
    def stamp(self) -> str:
        """A page that was loaded ahead is shown only if this is still the same."""
        counts = f"{self.reviews_seen} {self.undos_seen} {bool(self.work.escalated_at)}"
        return f"{self.work.pk} {self.mode} {counts} {stage(self.task)}"


def take_seat(visit: Visit, work: Work, *, claim: bool = True) -> Seat:
    """Without `claim`, the seat is the one that claiming would give."""
    is_theirs = reviews.claim_task if claim else reviews.can_claim
    if not visit.member.can_moderate:
        return seat_in(work, Mode.CLOSED)
    return seat_in(work, Mode.YOURS if is_theirs(work, visit.user) else _why_not(visit, work))


def seat_in(work: Work, mode: Mode) -> Seat:
    if isinstance(work, Recheck):
        return Seat(work, mode, work.answers, 0)
    counts = work.reviews.aggregate(made=Count("pk"), undone=Count("undone_at"))
    return Seat(work, mode, counts["made"], counts["undone"])


def _why_not(visit: Visit, work: Work) -> Mode:
    if reviews.holder_of(work) not in (None, visit.user):
        return Mode.HELD
    if work.escalated_at and not work.decision and visit.member.role != Role.ADMIN:
        return Mode.ESCALATED
    if not reviews.can_be_decided(reviews.task_of(work)):
        return Mode.CLOSED
    if isinstance(work, Recheck):
        return Mode.CLOSED if work.decision else Mode.OWN
    return Mode.OPEN

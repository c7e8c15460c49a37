"""What is remembered of a moderator's work until they sign out: skips, and steps to undo."""

from enum import StrEnum

from console.pages.access import Visit
from tasks_api.actions.reviews import Work

SKIPPED_KEY, STEPS_KEY = "skipped", "steps"
MOST_SKIPS_KEPT = 500
MOST_STEPS_KEPT = 20


class Step(StrEnum):
    DECISION = "decision"
    SKIP = "skip"
    ESCALATION = "escalation"


def skipped(visit: Visit) -> list[str]:
    return visit.request.session.get(SKIPPED_KEY, [])


def set_aside(visit: Visit, work: Work) -> None:
    visit.request.session[SKIPPED_KEY] = [*skipped(visit), work.pk][-MOST_SKIPS_KEPT:]


def bring_back(visit: Visit, work: Work) -> None:
    visit.request.session[SKIPPED_KEY] = [other for other in skipped(visit) if other != work.pk]


def bring_back_all(visit: Visit) -> None:
    visit.request.session.pop(SKIPPED_KEY, None)


def steps(visit: Visit) -> list[list[str]]:
    return visit.request.session.get(STEPS_KEY, [])


def note_step(visit: Visit, step: Step, work: Work) -> None:
    visit.request.session[STEPS_KEY] = [*steps(visit), [step, work.pk]][-MOST_STEPS_KEPT:]


def pop_step(visit: Visit) -> tuple[Step, str] | None:
    if not steps(visit):
        return None
    *earlier, (step, work_id) = steps(visit)
    visit.request.session[STEPS_KEY] = earlier
    return Step(step), work_id

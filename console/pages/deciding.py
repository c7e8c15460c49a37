"""The steps that end with the next item: decide, skip and escalate; and undoing them."""

from django import forms
from django.http import Http404, HttpRequest, HttpResponse
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from console.pages import review, shift, wording
from console.pages.access import Visit, for_moderators
from console.pages.answers import cleaned, go_to, refuse
from console.pages.seat import Mode, seat_in
from console.pages.shift import Step
from tasks_api.actions import handout, reviews, undoing
from tasks_api.actions.rechecks import answer_recheck
from tasks_api.actions.reviews import Work
from tasks_api.errors import Conflict, Refusal
from tasks_api.models import Task

# A button sends one value, so "block and remember" is a third decision here.
REMEMBER = "remember"
DONE = {
    "pass": gettext_lazy("Passed “%(name)s”."),
    "block": gettext_lazy("Blocked “%(name)s”."),
    REMEMBER: gettext_lazy("Blocked “%(name)s”, and sent it to the hash bank."),
}


class ReasonForm(forms.Form):
    reason = forms.CharField(
        label=gettext_lazy("Reason"), required=False, max_length=review.LONGEST_REASON
    )


class DecisionForm(ReasonForm):
    decision = forms.ChoiceField(label=gettext_lazy("Decision"), choices=list(DONE.items()))
    label = forms.ChoiceField(
        label=gettext_lazy("Ground"), required=False, choices=list(wording.LABELS.items())
    )
    reviews_seen = forms.IntegerField(min_value=0)
    undos_seen = forms.IntegerField(min_value=0, required=False)


def show_or_decide(request: HttpRequest, task_id: str) -> HttpResponse:
    return (decide if request.method == "POST" else review.show)(request, task_id=task_id)


@for_moderators
def decide(visit: Visit, task_id: str) -> HttpResponse:
    work = visit.open_work(task_id)
    try:
        given = cleaned(DecisionForm(visit.request.POST))
        _apply(visit, work, **given)
    except Refusal as refusal:
        return review.draw(visit, visit.open_work(task_id), refusal)
    shift.note_step(visit, Step.DECISION, work)
    done = str(DONE[given["decision"]])
    if not isinstance(work, Task) and not work.is_appeal:
        done = _("Saved your second review of “%(name)s”.")
    message = done % {"name": reviews.task_of(work).name}
    # Someone who overrules an earlier verdict is not working through the queue.
    if isinstance(work, Task) and (work.suggestion != "review" or work.decision):
        return go_to(visit, work.pk, message)
    return _to_next(visit, message)


def _apply(
    visit: Visit,
    work: Work,
    *,
    decision: str,
    reason: str,
    label: str,
    reviews_seen: int,
    undos_seen: int | None,
) -> None:
    verdict = "block" if decision == REMEMBER else decision
    if isinstance(work, Task):
        reviews.decide_task(
            work,
            verdict,
            reason=reason,
            label=label,
            remember=decision == REMEMBER,
            reviews_seen=reviews_seen,
            undos_seen=undos_seen,
            actor=visit.actor,
        )
    else:
        answer_recheck(
            work, verdict, reason=reason, label=label, answers_seen=reviews_seen, user=visit.user
        )


@for_moderators
def skip(visit: Visit, task_id: str) -> HttpResponse:
    work = visit.open_work(task_id)
    reviews.release_claim(work, visit.user)
    shift.set_aside(visit, work)
    shift.note_step(visit, Step.SKIP, work)
    return _to_next(visit, _("Skipped “%(name)s”.") % {"name": reviews.task_of(work).name})


@for_moderators
def escalate(visit: Visit, task_id: str) -> HttpResponse:
    work = visit.open_work(task_id)
    try:
        reviews.escalate(work, **cleaned(ReasonForm(visit.request.POST)), actor=visit.actor)
    except Refusal as refusal:
        return review.draw(visit, visit.open_work(task_id), refusal)
    # An admin would be given it straight back.
    shift.set_aside(visit, work)
    shift.note_step(visit, Step.ESCALATION, work)
    message = _("Sent “%(name)s” to the admins.") % {"name": reviews.task_of(work).name}
    return _to_next(visit, message)


@for_moderators
def return_to_skipped(visit: Visit) -> HttpResponse:
    shift.bring_back_all(visit)
    return _to_next(visit)


@for_moderators
def undo(visit: Visit) -> HttpResponse:
    """Takes back the latest step, and opens its item in place of the one that is open."""
    open_work = _find(visit, visit.request.POST.get("open", ""))
    try:
        work = _take_back_step(visit)
    except Refusal as refusal:
        return refuse(visit, open_work.pk if open_work else None, refusal)
    if open_work and open_work != work:
        reviews.release_claim(open_work, visit.user)
    shift.bring_back(visit, work)
    return go_to(visit, work.pk, _("Undone. This is the item again."))


def _take_back_step(visit: Visit) -> Work:
    if not (latest := shift.pop_step(visit)):
        raise Conflict("nothing_to_undo", _("There is nothing to undo."))
    step, work = latest[0], _find(visit, latest[1])
    if work is None:
        raise Conflict("cannot_undo", _("The item is gone, so this cannot be undone."))
    if step == Step.ESCALATION:
        undoing.undo_escalation(work, visit.user)
    elif step == Step.DECISION:
        if isinstance(work, Task):
            undoing.undo_decision(work, visit.user)
        else:
            undoing.undo_answer(work, visit.user)
    return work


def _find(visit: Visit, work_id: str) -> Work | None:
    try:
        return visit.open_work(work_id) if work_id.isalnum() else None
    except Http404:
        return None


def _to_next(visit: Visit, message: str = "") -> HttpResponse:
    preloaded = visit.request.POST.get("preloaded", "")
    work = handout.claim_work(
        visit.project,
        visit.user,
        skip=shift.skipped(visit),
        preloaded=preloaded if preloaded.isalnum() else "",
    )
    if work is None:
        return go_to(visit, None, message)
    return go_to(visit, work.pk, message, seat_in(work, Mode.YOURS).stamp)

"""Working through the queue: claim, look, decide, skip."""

from django import forms
from django.conf import settings
from django.contrib import messages
from django.http import HttpResponse, JsonResponse
from django.shortcuts import redirect
from django.utils.translation import gettext as _

from console.pages import wording
from console.pages.access import Visit, for_moderators
from console.pages.item import describe_item, playback, stage
from tasks_api.actions import reviews
from tasks_api.actions.results import request_preview
from tasks_api.errors import Refusal
from tasks_api.models import Task
from tasks_api.models.choices import VERDICTS

SKIPPED_KEY = "skipped"
MOST_SKIPS_KEPT = 500
LONGEST_REASON = 2000


class DecisionForm(forms.Form):
    decision = forms.ChoiceField(choices=VERDICTS)
    reason = forms.CharField(required=False, max_length=LONGEST_REASON)
    reviews_seen = forms.IntegerField(min_value=0)


@for_moderators
def open_next(visit: Visit) -> HttpResponse:
    skipped = _skipped(visit)
    if task := reviews.claim_next(visit.project, visit.user, skip=skipped):
        return redirect("item", task.id)
    waiting = Task.objects.filter(project=visit.project).awaiting_review()
    skipped_count = waiting.filter(pk__in=skipped).count()
    context = {"skipped_count": skipped_count, "held_count": waiting.count() - skipped_count}
    return visit.render("pages/nothing_to_review.html", context)


@for_moderators
def show_or_decide(visit: Visit, task_id: str) -> HttpResponse:
    task = visit.open_task(task_id)
    if visit.request.method != "POST":
        return _show(visit, task)
    form = DecisionForm(visit.request.POST)
    if not form.is_valid():
        for field in form:
            for error in field.errors:
                messages.error(visit.request, f"{field.label}: {error}")
        return _show(visit, task, status=400)
    try:
        reviews.decide_task(task, **form.cleaned_data, actor=visit.actor)
    except Refusal as refusal:
        messages.error(visit.request, refusal.message)
        return _show(visit, visit.open_task(task_id), status=refusal.status)
    passed = form.cleaned_data["decision"] == "pass"
    done = _("Passed “%(name)s”.") if passed else _("Blocked “%(name)s”.")
    messages.success(visit.request, done % {"name": task.name})
    # Someone who overrules an earlier verdict is not working through the queue.
    was_waiting = task.suggestion == "review" and not task.decision
    return _to_next(visit) if was_waiting else redirect("item", task.id)


@for_moderators
def skip(visit: Visit, task_id: str) -> HttpResponse:
    task = visit.open_task(task_id)
    reviews.release_claim(task, visit.user)
    visit.request.session[SKIPPED_KEY] = [*_skipped(visit), task.id][-MOST_SKIPS_KEPT:]
    return _to_next(visit)


@for_moderators
def return_to_skipped(visit: Visit) -> HttpResponse:
    visit.request.session.pop(SKIPPED_KEY, None)
    return _to_next(visit)


@for_moderators
def take_over(visit: Visit, task_id: str) -> HttpResponse:
    try:
        reviews.take_over_claim(visit.open_task(task_id), visit.user)
    except Refusal as refusal:
        messages.error(visit.request, refusal.message)
    return redirect("item", task_id)


@for_moderators
def watch(visit: Visit, task_id: str) -> HttpResponse:
    """Renews the claim of an open page, and tells it what has changed."""
    task = visit.open_task(task_id)
    # A renewal that crosses a skip must not take the item back.
    if task.claimed_by == visit.user:
        reviews.claim_task(task, visit.user)
    holder = reviews.holder_of(task)
    news = ""
    if str(task.reviews.count()) != visit.request.POST.get("reviews_seen") and task.decision:
        decision = wording.in_words(task.decision, "decision")
        news = _("Decided since you opened it: %(decision)s.") % {"decision": decision}
    elif holder and holder != visit.user:
        news = _("%(name)s is reviewing this item now.") % {"name": holder.username}
    elif visit.request.POST.get("findings") not in (None, str(task.segments.count())):
        news = _("There are new findings. Reload the page to see them.")
    status = {"state": task.state, "progress": task.progress, "playback": playback(task)}
    return JsonResponse(status | {"stage": stage(task), "news": news})


def _show(visit: Visit, task: Task, status: int = 200) -> HttpResponse:
    claimed = reviews.claim_task(task, visit.user)
    request_preview(task)
    context = {
        "claimed": claimed,
        "held_by": None if claimed else reviews.holder_of(task),
        "decidable": reviews.can_be_decided(task),
        "reason": visit.request.POST.get("reason", ""),
        "longest_reason": LONGEST_REASON,
        "renew_seconds": int(settings.REVIEW_LEASE.total_seconds() / 8),
    }
    return visit.render("pages/item.html", describe_item(task) | context, status)


def _to_next(visit: Visit) -> HttpResponse:
    task = reviews.claim_next(visit.project, visit.user, skip=_skipped(visit))
    return redirect("item", task.id) if task else redirect("review")


def _skipped(visit: Visit) -> list[str]:
    return visit.request.session.get(SKIPPED_KEY, [])

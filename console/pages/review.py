"""Opening work, keeping its page up to date, and naming what comes next."""

from django.conf import settings
from django.http import HttpResponse, JsonResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.translation import gettext as _

from console.pages import shift, wording
from console.pages.access import Visit, for_moderators, for_readers
from console.pages.answers import go_to, refuse
from console.pages.item import describe_item, playback, stage, version_of
from console.pages.seat import Mode, seat_in, take_seat
from tasks_api.actions import handout, marks, remembering, reviews
from tasks_api.actions.filmstrips import request_filmstrip
from tasks_api.actions.results import request_preview
from tasks_api.actions.reviews import Work
from tasks_api.errors import Refusal
from tasks_api.models import Task
from tasks_api.models.quality import Recheck

LONGEST_REASON = 2000
# The script sends this header when it loads a page ahead, or again, which must claim nothing.
PEEK = "X-Peek"


@for_moderators
def open_next(visit: Visit) -> HttpResponse:
    skipped = shift.skipped(visit)
    if work := handout.claim_work(visit.project, visit.user, skip=skipped):
        return go_to(visit, work.pk)
    tasks = Task.objects.filter(project=visit.project).awaiting_review()
    rechecks = visit.project.rechecks.waiting()
    fit = rechecks.fit_for(visit.user)
    context = dict.fromkeys(["skipped_count", "escalated_count", "held_count"], 0)
    for waiting in (tasks, fit):
        context["escalated_count"] += waiting.exclude(escalated_at=None).count()
        usual = waiting.filter(escalated_at=None)
        context["skipped_count"] += usual.filter(pk__in=skipped).count()
        context["held_count"] += usual.exclude(pk__in=skipped).count()
    context["own_count"] = rechecks.count() - fit.count()
    more = {"is_empty": not any(context.values()), "can_undo": bool(shift.steps(visit))}
    more["has_skipped"] = any(rows.filter(pk__in=skipped).exists() for rows in (tasks, fit))
    return visit.render("pages/nothing_to_review.html", context | more)


@for_readers
def show(visit: Visit, task_id: str) -> HttpResponse:
    if task_id in visit.blind_to:
        return redirect("item", visit.blind_to[task_id])
    return draw(visit, visit.open_work(task_id))


def draw(visit: Visit, work: Work, refusal: Refusal | None = None) -> HttpResponse:
    seat = take_seat(visit, work, claim=PEEK not in visit.request.headers)
    task = seat.task
    request_preview(task)
    request_filmstrip(task)
    context = {
        "seat": seat,
        "work": work,
        "refusal": refusal,
        "holder": reviews.holder_of(work),
        "can_mark": seat.may_decide and bool(task.suggestion) and not seat.is_blind,
        "can_remember": not seat.recheck and remembering.can_be_remembered(task),
        "reason": visit.request.POST.get("reason", ""),
        "ground": visit.request.POST.get("label", ""),
        "grounds": wording.numbered_labels(),
        "forms": wording.FORMS,
        "longest_reason": LONGEST_REASON,
        "longest_note": marks.LONGEST_NOTE,
        "renew_seconds": int(settings.REVIEW_LEASE.total_seconds() / 8),
    }
    described = describe_item(task, is_blind=seat.is_blind)
    return visit.render("pages/item.html", described | context, refusal.status if refusal else 200)


@for_moderators
def take_over(visit: Visit, task_id: str) -> HttpResponse:
    try:
        reviews.take_over_claim(visit.open_work(task_id), visit.user)
    except Refusal as refusal:
        return refuse(visit, task_id, refusal)
    return go_to(visit, task_id)


@for_readers
def watch(visit: Visit, task_id: str) -> HttpResponse:
    """Renews the claim of an open page, and tells it what has changed."""
    work = visit.open_work(task_id)
    # A renewal that crosses a skip must not take the item back.
    if work.claimed_by == visit.user and visit.member.can_moderate:
        reviews.claim_task(work, visit.user)
    task = reviews.task_of(work)
    status = {"state": task.state, "progress": task.progress, "playback": playback(task)}
    changes = {"stage": stage(task), "version": version_of(task), "news": _news(visit, work)}
    return JsonResponse(status | changes)


@for_moderators
def name_next(visit: Visit, task_id: str) -> HttpResponse:
    """What the open page should load ahead."""
    skip = [*shift.skipped(visit), visit.open_work(task_id).pk]
    work = handout.look_ahead(visit.project, visit.user, skip=skip)
    if work is None:
        return JsonResponse({})
    stamp = seat_in(work, Mode.YOURS).stamp
    return JsonResponse({"url": reverse("item", args=[work.pk]), "stamp": stamp})


def _news(visit: Visit, work: Work) -> str:
    told, seat = visit.request.POST, seat_in(work, Mode.CLOSED)
    is_stale = told.get("reviews_seen") != str(seat.reviews_seen)
    if is_stale and work.decision:
        decision = wording.in_words(work.decision, "decision")
        return _("Decided since you opened it: %(decision)s.") % {"decision": decision}
    if (holder := reviews.holder_of(work)) and holder != visit.user:
        return _("%(name)s is reviewing this item now.") % {"name": holder.username}
    if is_stale or told.get("undos_seen") not in (None, str(seat.undos_seen)):
        return _("A decision was made or undone since you opened it. Reload the page.")
    findings = told.get("findings", "")
    if not isinstance(work, Recheck) and findings.isdecimal():
        return _("There are new findings.") if work.segments.count() > float(findings) else ""
    return ""

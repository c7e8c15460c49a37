"""The list of items that wait for a moderator, and deciding many of them at once."""

import re

from django import forms
from django.contrib import messages
from django.db.models import Count, Q
from django.http import HttpResponse
from django.shortcuts import redirect
from django.utils import timezone
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy, ngettext

from console.pages.access import Visit, for_admins, for_moderators, for_readers
from console.pages.filters import ItemFilters
from console.pages.paging import LARGEST_PAGE, page_of_tasks, way_back
from console.pages.summaries import Wait, summarise
from tasks_api.actions.reviews import decide_task
from tasks_api.actions.targets import set_review_target
from tasks_api.errors import Refusal
from tasks_api.models import Review, ReviewTarget, Task
from tasks_api.models.choices import VERDICTS
from tasks_api.models.quality import Recheck
from tasks_api.models.tasks import ACTIVE_STATES

VIEWS = {
    "": gettext_lazy("All"),
    "overdue": gettext_lazy("Overdue"),
    "escalated": gettext_lazy("Escalated"),
    "held": gettext_lazy("Being reviewed"),
}
# A task, and how many decisions it had when its row was drawn.
SELECTION = re.compile(r"([0-9a-f]{32}):([0-9]{1,9})")
LONGEST_REASON = 2000
LONGEST_TARGET_MINUTES = 30 * 24 * 60
MOST_REFUSALS_NAMED = 5


class BulkForm(forms.Form):
    decision = forms.ChoiceField(label=gettext_lazy("Decision"), choices=VERDICTS)
    reason = forms.CharField(
        label=gettext_lazy("Reason"), required=False, max_length=LONGEST_REASON
    )


class TargetForm(forms.Form):
    minutes = forms.IntegerField(
        label=gettext_lazy("Minutes for a file"), min_value=1, max_value=LONGEST_TARGET_MINUTES
    )
    live_minutes = forms.IntegerField(
        label=gettext_lazy("Minutes for a stream or a call"),
        min_value=1,
        max_value=LONGEST_TARGET_MINUTES,
    )


@for_readers
def show_queue(visit: Visit) -> HttpResponse:
    project, now = visit.project, timezone.now()
    target = ReviewTarget.of(project)
    filters = ItemFilters(visit.request.GET, project)
    waiting = filters.narrow(Task.objects.filter(project=project).awaiting_review())
    tests = {
        "": Q(),
        "overdue": target.overdue(now),
        "escalated": Q(escalated_at__isnull=False),
        "held": Q(claimed_until__gte=now),
    }
    counts = waiting.aggregate(**{f"in_{name}": Count("pk", filter=tests[name]) for name in VIEWS})
    view = asked if (asked := visit.request.GET.get("view", "")) in VIEWS else ""
    page, tasks = page_of_tasks(visit.request, waiting.filter(tests[view]), counts[f"in_{view}"])
    excerpts = filters.excerpts(tasks)
    reviews = dict(
        Review.objects.filter(task__in=tasks).order_by().values_list("task").annotate(Count("pk"))
    )
    rows = [summarise(task, excerpts.get(task.id)) for task in tasks]
    rechecks = Recheck.objects.waiting().filter(project=project)
    context = {
        "filters": filters,
        "view": view,
        "views": [(name, title, counts[f"in_{name}"]) for name, title in VIEWS.items()],
        "total": counts["in_"],
        "page": page,
        "rows": rows,
        "lines": [(row, Wait.of(row.task, target), reviews.get(row.task.id, 0)) for row in rows],
        "active_count": _count_active(visit),
        "rechecks": dict(rechecks.order_by().values_list("kind").annotate(Count("pk"))),
        "target_form": TargetForm(initial=vars(target)),
        "longest_reason": LONGEST_REASON,
    }
    return visit.render("pages/queue.html", context, 200 if filters.is_valid() else 400)


def _count_active(visit: Visit) -> int:
    # Asked by state alone, or SQLite would read the whole project.
    active = Task.objects.filter(state__in=ACTIVE_STATES)
    return active.aggregate(own=Count("pk", filter=Q(project=visit.project)))["own"]


@for_moderators
def decide_many(visit: Visit) -> HttpResponse:
    """Each item is decided by itself, so one that cannot be holds no other back."""
    request = visit.request
    form = BulkForm(request.POST)
    selected = [SELECTION.fullmatch(value) for value in request.POST.getlist("item")]
    if not form.is_valid():
        _report_errors(visit, form)
    elif not 0 < len(selected) <= LARGEST_PAGE or not all(selected):
        advice = _("Select from 1 to %(most)d items first. Nothing changed.")
        messages.error(request, advice % {"most": LARGEST_PAGE})
    else:
        seen = {found[1]: int(found[2]) for found in selected if found}
        _decide(visit, seen, **form.cleaned_data)
    return redirect(way_back(request, "queue"))


def _decide(visit: Visit, reviews_seen: dict[str, int], decision: str, reason: str) -> None:
    tasks = visit.project.tasks.only("name", "project").in_bulk(reviews_seen)
    refusals = []
    for task_id, seen in reviews_seen.items():
        if task_id not in tasks:
            refusals.append(_("One of the items has been deleted."))
            continue
        task = tasks[task_id]
        try:
            decide_task(task, decision, reason=reason, reviews_seen=seen, actor=visit.actor)
        except Refusal as refusal:
            refusals.append(f"{task.name}: {refusal.message}")
    for message in refusals[:MOST_REFUSALS_NAMED]:
        messages.error(visit.request, message)
    if more := len(refusals[MOST_REFUSALS_NAMED:]):
        rest = ngettext("%d more item was not decided.", "%d more items were not decided.", more)
        messages.error(visit.request, rest % more)
    if count := len(reviews_seen) - len(refusals):
        passed = ngettext("Passed %d item.", "Passed %d items.", count)
        blocked = ngettext("Blocked %d item.", "Blocked %d items.", count)
        messages.success(visit.request, (passed if decision == "pass" else blocked) % count)


@for_admins
def set_target(visit: Visit) -> HttpResponse:
    form = TargetForm(visit.request.POST)
    if form.is_valid():
        set_review_target(visit.project, **form.cleaned_data, actor=visit.actor)
        messages.success(visit.request, _("Saved the target times."))
    else:
        _report_errors(visit, form)
    return redirect(way_back(visit.request, "queue"))


def _report_errors(visit: Visit, form: forms.Form) -> None:
    for field in form:
        for error in field.errors:
            messages.error(visit.request, f"{field.label}: {error}")

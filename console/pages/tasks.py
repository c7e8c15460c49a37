"""The list of every task, and stopping, retrying or deleting one."""

from collections.abc import Callable

from django import forms
from django.contrib import messages
from django.db.models import QuerySet
from django.http import HttpResponse
from django.shortcuts import redirect
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from console.pages import wording
from console.pages.access import Visit, for_moderators, for_readers
from console.pages.filters import ItemFilters, choice_field
from console.pages.paging import count_ahead, page_of_tasks, way_back
from console.pages.summaries import summarise
from tasks_api.actions.tasks import delete_task, retry_task, stop_task
from tasks_api.errors import Refusal
from tasks_api.models import Task

UNDECIDED = "none"


class TaskFilters(ItemFilters):
    state = choice_field(gettext_lazy("State"), wording.STATES)
    suggestion = choice_field(gettext_lazy("Suggestion"), wording.SUGGESTIONS)
    decision = choice_field(
        gettext_lazy("Decision"), wording.DECISIONS | {UNDECIDED: gettext_lazy("Undecided")}
    )
    # For links, which can ask for any part of a name.
    name = forms.CharField(
        label=gettext_lazy("Name"), required=False, max_length=255, widget=forms.HiddenInput
    )

    def narrow(self, tasks: QuerySet[Task]) -> QuerySet[Task]:
        tasks, asked = super().narrow(tasks), self.cleaned_data
        lookups = {key: asked[key] for key in ("state", "suggestion", "decision") if asked.get(key)}
        if asked.get("name"):
            lookups["name__icontains"] = asked["name"]
        if lookups.get("decision") == UNDECIDED:
            lookups["decision"] = None
        return tasks.filter(**lookups)


@for_readers
def list_tasks(visit: Visit) -> HttpResponse:
    filters = TaskFilters(visit.request.GET, visit.project)
    found = filters.narrow(visit.project.tasks.order_by("-created_at", "id"))
    if filters.cleaned_data.get("decision") or filters.cleaned_data.get("suggestion"):
        found = found.exclude(pk__in=visit.blind_to)
    count, has_more = count_ahead(visit.request, found)
    page, tasks = page_of_tasks(visit.request, found, count)
    excerpts = filters.excerpts(tasks)
    rows = [summarise(task, excerpts.get(task.id)) for task in tasks]
    context = {"filters": filters, "page": page, "rows": rows, "has_more": has_more}
    return visit.render("pages/tasks.html", context, 200 if filters.is_valid() else 400)


@for_moderators
def stop(visit: Visit, task_id: str) -> HttpResponse:
    return _act(visit, task_id, stop_task, _("Stopping “%(name)s”."))


@for_moderators
def retry(visit: Visit, task_id: str) -> HttpResponse:
    return _act(visit, task_id, retry_task, _("Checking “%(name)s” again."))


@for_moderators
def delete(visit: Visit, task_id: str) -> HttpResponse:
    if visit.request.method == "POST":
        return _act(visit, task_id, delete_task, _("Deleted “%(name)s”."))
    context = {"task": visit.open_task(task_id), "next": way_back(visit.request, "tasks")}
    return visit.render("pages/delete_task.html", context)


def _act(visit: Visit, task_id: str, action: Callable[..., object], done: str) -> HttpResponse:
    task = visit.open_task(task_id)
    try:
        action(task, actor=visit.actor)
    except Refusal as refusal:
        messages.error(visit.request, refusal.message)
    else:
        messages.success(visit.request, done % {"name": task.name})
    return redirect(way_back(visit.request, "tasks"))

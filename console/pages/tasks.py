"""The list of every task, and stopping, retrying or deleting one."""

from collections.abc import Callable

from django import forms
from django.contrib import messages
from django.db.models import QuerySet
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.http import url_has_allowed_host_and_scheme
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from console.pages import wording
from console.pages.access import Visit, for_moderators
from console.pages.paging import requested_page
from console.pages.summaries import for_rows, summarise
from tasks_api.actions.tasks import delete_task, retry_task, stop_task
from tasks_api.errors import Refusal
from tasks_api.models import Task

ANY = ("", gettext_lazy("Any"))
UNDECIDED = "none"


class TaskFilters(forms.Form):
    name = forms.CharField(label=gettext_lazy("Name"), required=False, max_length=255)
    state = forms.ChoiceField(
        label=gettext_lazy("State"), required=False, choices=[ANY, *wording.STATES.items()]
    )
    suggestion = forms.ChoiceField(
        label=gettext_lazy("Suggestion"),
        required=False,
        choices=[ANY, *wording.SUGGESTIONS.items()],
    )
    decision = forms.ChoiceField(
        label=gettext_lazy("Decision"),
        required=False,
        choices=[ANY, *wording.DECISIONS.items(), (UNDECIDED, gettext_lazy("Undecided"))],
    )

    def narrow(self, tasks: QuerySet[Task]) -> QuerySet[Task]:
        if not self.is_valid():
            return tasks.none()
        lookups = {name: value for name, value in self.cleaned_data.items() if value}
        if "name" in lookups:
            lookups["name__icontains"] = lookups.pop("name")
        if lookups.get("decision") == UNDECIDED:
            lookups["decision"] = None
        return tasks.filter(**lookups)


@for_moderators
def list_tasks(visit: Visit) -> HttpResponse:
    filters = TaskFilters(visit.request.GET)
    tasks = filters.narrow(visit.project.tasks.order_by("-created_at", "id"))
    page = requested_page(visit.request, for_rows(tasks))
    context = {"filters": filters, "page": page, "rows": [summarise(task) for task in page]}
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
    context = {"task": visit.open_task(task_id), "next": _way_back(visit)}
    return visit.render("pages/delete_task.html", context)


def _act(visit: Visit, task_id: str, action: Callable[..., object], done: str) -> HttpResponse:
    task = visit.open_task(task_id)
    try:
        action(task, actor=visit.actor)
    except Refusal as refusal:
        messages.error(visit.request, refusal.message)
    else:
        messages.success(visit.request, done % {"name": task.name})
    return redirect(_way_back(visit))


def _way_back(visit: Visit) -> str:
    asked = visit.request.POST.get("next") or visit.request.GET.get("next", "")
    is_ours = asked.startswith("/") and url_has_allowed_host_and_scheme(asked, allowed_hosts=None)
    return asked if is_ours else reverse("tasks")

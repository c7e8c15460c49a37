"""The search box and the filters that the queue and the list of all tasks share."""

from collections.abc import Sequence
from typing import Any

from django import forms
from django.db.models import Q, QuerySet
from django.http import QueryDict
from django.utils.translation import gettext_lazy as _

from console.pages import wording
from tasks_api.actions.foreign_jobs import ORIGIN as CLOUD_CALLBACK
from tasks_api.models import Flag, Project, Task
from tasks_api.search.finding import Excerpt, find_excerpts, flagged, search_tasks
from tasks_api.search.indexing import catch_up

ANY = ("", _("Any"))
KINDS = {
    "file": (_("Files"), Q(kind="file") & ~Q(origin=CLOUD_CALLBACK)),
    "stream": (_("Streams"), Q(kind="stream")),
    "call": (_("Calls"), Q(kind="call")),
    "cloud": (_("Cloud verdicts"), Q(origin=CLOUD_CALLBACK)),
}


def search_field(placeholder: Any) -> forms.CharField:
    box = forms.SearchInput({"placeholder": placeholder, "autocomplete": "off", "dir": "auto"})
    return forms.CharField(label=_("Search"), required=False, max_length=200, widget=box)


def choice_field(label: Any, choices: dict[str, Any]) -> forms.ChoiceField:
    return forms.ChoiceField(label=label, required=False, choices=[ANY, *choices.items()])


class ItemFilters(forms.Form):
    q = search_field(_("Names, transcripts and screen text"))
    kind = choice_field(_("Type"), {name: title for name, (title, _test) in KINDS.items()})
    label = choice_field(_("Label"), wording.LABELS)

    def __init__(self, data: QueryDict, project: Project) -> None:
        super().__init__(data)
        self.project = project
        # Whether the newest changes may be missing from what `narrow` found.
        self.is_behind = False
        if names := list(project.providers.order_by("name").values_list("name", flat=True)):
            sources = {Flag.LOCAL: _("Local checks")} | {name: name for name in names}
            self.fields["source"] = choice_field(_("Flagged by"), sources)

    def narrow(self, tasks: QuerySet[Task]) -> QuerySet[Task]:
        if not self.is_valid():
            return tasks.none()
        asked = {name: value for name, value in self.cleaned_data.items() if value}
        flag = {name: asked[name] for name in ("label", "source") if name in asked}
        if flag or "q" in asked:
            self.is_behind = not catch_up(self.project)
        if flag:
            tasks = flagged(tasks, self.project, **flag)
        if "kind" in asked:
            tasks = tasks.filter(KINDS[asked["kind"]][1])
        return search_tasks(tasks, asked["q"]) if "q" in asked else tasks

    def excerpts(self, tasks: Sequence[Task]) -> dict[str, Excerpt]:
        return find_excerpts(tasks, self.cleaned_data.get("q", ""))

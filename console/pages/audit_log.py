"""The audit log: searching it, and exporting what was found."""

import json
from collections.abc import AsyncIterator, Iterator
from datetime import UTC, datetime, time
from itertools import islice
from typing import Any

from asgiref.sync import sync_to_async
from django import forms
from django.contrib import messages
from django.db import connection
from django.db.models import Q, QuerySet, TextField, Value
from django.db.models.functions import Cast, Concat
from django.http import HttpResponse, StreamingHttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils import timezone
from django.utils.http import content_disposition_header
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from console.pages import audit_wording, paging
from console.pages.access import Visit, for_readers
from console.pages.filters import choice_field, search_field
from tasks_api import spreadsheets
from tasks_api.models import AuditEntry, Project, Task
from tasks_api.search.finding import search_tasks
from tasks_api.search.indexing import catch_up

TASK = "task:"
PEOPLE, KEYS = Q(actor__startswith="user:"), Q(actor__startswith="key:")
ACTORS = {
    "people": (gettext_lazy("People"), PEOPLE),
    "keys": (gettext_lazy("API keys"), KEYS),
    "system": (gettext_lazy("The system"), ~(PEOPLE | KEYS)),
}
COLUMNS = {
    "id": 10,
    "time": 28,
    "actor": 24,
    "action": 24,
    "subject": 40,
    "name": 32,
    "details": 80,
}
EXPORT_BATCH = 500
# A workbook is made whole before it is sent. CSV is streamed, and has no limit.
MOST_XLSX_ROWS = 20_000


def _day_field(label: Any) -> forms.DateField:
    box = forms.DateInput({"type": "date"})
    return forms.DateField(label=label, required=False, widget=box, input_formats=["%Y-%m-%d"])


class LogFilters(forms.Form):
    q = search_field(gettext_lazy("A person, an item’s name or id, an action or a reason"))
    who = choice_field(gettext_lazy("By"), {name: each[0] for name, each in ACTORS.items()})
    topic = choice_field(
        gettext_lazy("About"), {name: each[0] for name, each in audit_wording.TOPICS.items()}
    )
    since = _day_field(gettext_lazy("From"))
    until = _day_field(gettext_lazy("To"))
    before = forms.IntegerField(
        label=gettext_lazy("Page"), required=False, min_value=1, widget=forms.HiddenInput
    )

    def clean(self) -> None:
        since, until = self.cleaned_data.get("since"), self.cleaned_data.get("until")
        if since and until and since > until:
            self.add_error("until", _("The last day cannot come before the first."))
        for name, day, hour in (("since", since, time.min), ("until", until, time.max)):
            try:
                moment = day and timezone.make_aware(datetime.combine(day, hour)).astimezone(UTC)
            except OverflowError:
                moment = None  # At an end of the calendar, where it rules nothing out.
            self.cleaned_data[name] = moment

    def entries(self, project: Project) -> QuerySet[AuditEntry]:
        """Newest first."""
        entries = project.audit_entries.order_by("-id")
        if not self.is_valid():
            return entries.none()
        asked = self.cleaned_data
        if asked["who"]:
            entries = entries.filter(ACTORS[asked["who"]][1])
        if asked["topic"]:
            entries = entries.filter(audit_wording.about(asked["topic"]))
        if asked["since"]:
            entries = entries.filter(created_at__gte=asked["since"])
        if asked["until"]:
            entries = entries.filter(created_at__lte=asked["until"])
        if asked["q"]:
            catch_up(project)
        entries = entries.alias(written=Cast("details", TextField()))
        return entries.filter(*(_mentions(word, project) for word in asked["q"].split()))


def _mentions(word: str, project: Project) -> Q:
    # SQLite holds the JSON as Python wrote it, with all but ASCII escaped.
    written = json.dumps(word, ensure_ascii=connection.vendor == "sqlite")[1:-1]
    named = search_tasks(project.tasks.all(), word).filter(name__icontains=word)
    return (
        Q(actor__icontains=word)
        | Q(action__icontains=word)
        | Q(action__in=audit_wording.actions_worded_with(word))
        | Q(subject__icontains=word)
        | Q(written__icontains=written)
        | Q(subject__in=named.values_list(Concat(Value(TASK), "id")))
    )


def _with_task_names(entries: list[AuditEntry]) -> list[tuple[AuditEntry, str | None]]:
    """A deleted task has no name any more."""
    ids = {entry.subject.removeprefix(TASK) for entry in entries}
    tasks = Task.objects.filter(pk__in=ids).values_list("id", "name")
    names = {f"{TASK}{task_id}": name for task_id, name in tasks}
    return [(entry, names.get(entry.subject)) for entry in entries]


@for_readers
def show_log(visit: Visit) -> HttpResponse:
    filters = LogFilters(visit.request.GET)
    unseen = [f"{TASK}{task_id}" for task_id in visit.blind_to]
    entries = filters.entries(visit.project).exclude(subject__in=unseen)
    # Paged by id, because the log grows at its head and is too long to count.
    if before := filters.cleaned_data.get("before"):
        entries = entries.filter(id__lt=before)
    found = list(entries[: paging.PAGE_SIZE + 1])
    shown = found[: paging.PAGE_SIZE]
    context = {
        "filters": filters,
        "rows": [audit_wording.describe(*pair) for pair in _with_task_names(shown)],
        "older": shown[-1].id if len(found) > len(shown) else None,
        "is_first_page": not before,
    }
    return visit.render("pages/audit_log.html", context, 200 if filters.is_valid() else 400)


@for_readers
def export_log(visit: Visit, suffix: str) -> Any:
    filters = LogFilters(visit.request.GET)
    entries = filters.entries(visit.project)
    back = f"{reverse('audit-log')}?{visit.request.GET.urlencode()}"
    if not filters.is_valid():
        return redirect(back)
    name = f"audit-log-{timezone.localdate()}.{suffix}"
    headers = {"Content-Disposition": str(content_disposition_header(True, name))}
    if suffix == "csv":
        chunks = _in_chunks(spreadsheets.csv_lines(_table(entries)))
        return StreamingHttpResponse(chunks, spreadsheets.CSV_TYPE, headers=headers)
    if entries[MOST_XLSX_ROWS:].exists():
        advice = _("An XLSX export holds %(most)d entries. Narrow the dates, or export CSV.")
        messages.error(visit.request, advice % {"most": MOST_XLSX_ROWS})
        return redirect(back)
    book = spreadsheets.xlsx_bytes(_table(entries), widths=list(COLUMNS.values()))
    return HttpResponse(book, spreadsheets.XLSX_TYPE, headers=headers)


def _table(entries: QuerySet[AuditEntry]) -> Iterator[list[object]]:
    yield list(COLUMNS)
    left = entries
    while batch := list(left[:EXPORT_BATCH]):
        for entry, name in _with_task_names(batch):
            moment = entry.created_at.isoformat(timespec="seconds")
            details = json.dumps(entry.details, ensure_ascii=False)
            yield [entry.id, moment, entry.actor, entry.action, entry.subject, name, details]
        left = entries.filter(id__lt=batch[-1].id)


async def _in_chunks(lines: Iterator[bytes]) -> AsyncIterator[bytes]:
    # Under ASGI, Django reads a plain iterator to its end before it sends the first byte.
    while chunk := await sync_to_async(lambda: b"".join(islice(lines, EXPORT_BATCH)))():
        yield chunk

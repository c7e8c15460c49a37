"""How long a project keeps its tasks and files. For its admins."""

import json
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from console.pages.access import Visit, for_admins
from console.pages.editing import posted
from tasks_api.actions.retention import count_expired, set_retention
from tasks_api.models.operations import Retention


def _days(label: Any, help_text: Any) -> forms.IntegerField:
    return forms.IntegerField(
        label=label,
        help_text=help_text,
        required=False,
        min_value=1,
        max_value=Retention.MOST_DAYS,
        widget=forms.NumberInput({"placeholder": gettext_lazy("For ever")}),
    )


class RetentionForm(forms.Form):
    passed_days = _days(
        gettext_lazy("Days to keep tasks that passed"),
        gettext_lazy("Counted from the task’s end, or from its last decision."),
    )
    other_days = _days(
        gettext_lazy("Days to keep other tasks"),
        gettext_lazy("Those that were blocked, failed or were stopped. Leave time for appeals."),
    )
    file_days = _days(
        gettext_lazy("Days to keep stored files"),
        gettext_lazy("Bucket objects and VOD files. Deleting their tasks leaves them in place."),
    )


@for_admins
def show_or_save(visit: Visit) -> HttpResponse:
    current = Retention.of(visit.project)
    initial = {name: getattr(current, name) for name in Retention.PERIODS}
    form = RetentionForm(posted(visit), initial=initial)
    context: dict[str, Any] = {"form": form}
    if form.is_valid():
        expired = count_expired(Retention(project=visit.project, **form.cleaned_data))
        # A confirmation holds only for the periods that were counted.
        periods = json.dumps(list(form.cleaned_data.values()))
        if not any(expired.values()) or visit.request.POST.get("confirmed") == periods:
            set_retention(visit.project, actor=visit.actor, **form.cleaned_data)
            messages.success(visit.request, _("Saved the retention periods."))
            return redirect("retention")
        context |= {"expired": expired, "periods": periods}
    return visit.render("manage/retention.html", context, 400 if form.errors else 200)

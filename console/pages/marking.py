"""The steps that stay on the item: confirm, dismiss or add a finding, and leave a note."""

import re
import unicodedata
from collections.abc import Callable
from typing import Any

from django import forms
from django.http import HttpResponse
from django.utils.translation import gettext_lazy as _

from console.pages import wording
from console.pages.access import Visit, for_moderators
from console.pages.answers import cleaned, go_to, refuse
from tasks_api.actions import marks
from tasks_api.actions.reviews import task_of
from tasks_api.errors import Refusal
from tasks_api.models.findings import Mark

CLOCK = re.compile(r"\d{1,7}(:[0-5]?\d){0,2}(\.\d+)?", re.ASCII)


class ClockField(forms.Field):
    """Seconds, typed as a player shows them or as a number, on any keyboard."""

    def to_python(self, value: Any) -> float | None:
        text = unicodedata.normalize("NFKC", value or "").strip().replace(",", ".")
        if not text:
            return None
        if not CLOCK.fullmatch(text):
            raise forms.ValidationError(_("Give a time such as 1:05, or a number of seconds."))
        return sum(float(part) * 60**place for place, part in enumerate(text.split(":")[::-1]))


class MarkForm(forms.Form):
    segment_id = forms.IntegerField(label=_("Finding"))
    mark = forms.TypedChoiceField(
        required=False,
        empty_value=None,
        choices=[(mark, mark) for mark in (Mark.CONFIRMED, Mark.DISMISSED)],
    )


class SegmentForm(forms.Form):
    start = ClockField(label=_("From"))
    end = ClockField(label=_("To"))
    label = forms.ChoiceField(label=_("Label"), choices=list(wording.LABELS.items()))
    form = forms.ChoiceField(label=_("Found in"), choices=list(wording.FORMS.items()))
    text = forms.CharField(label=_("What is there"), required=False, max_length=marks.LONGEST_NOTE)


class NoteForm(forms.Form):
    text = forms.CharField(label=_("Note"), max_length=marks.LONGEST_NOTE)


def _view(form: type[forms.Form], action: Callable[..., object]) -> Callable[..., HttpResponse]:
    @for_moderators
    def act(visit: Visit, task_id: str) -> HttpResponse:
        task = task_of(visit.open_work(task_id))
        try:
            action(task, **cleaned(form(visit.request.POST)), actor=visit.actor)
        except Refusal as refusal:
            return refuse(visit, task_id, refusal)
        return go_to(visit, task_id)

    return act


mark_segment = _view(MarkForm, marks.mark_segment)
add_segment = _view(SegmentForm, marks.add_segment)
add_note = _view(NoteForm, marks.add_note)

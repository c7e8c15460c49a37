"""Agreement rates, open appeals, and how much is sampled for a second review."""

from datetime import timedelta

from django import forms
from django.contrib import messages
from django.db.models import F
from django.forms.models import model_to_dict
from django.http import HttpResponse
from django.shortcuts import redirect
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from console.pages.access import Visit, for_admins, for_readers
from console.pages.paging import requested_page
from tasks_api.actions.sampling import save_quality_settings
from tasks_api.agreement import agreement_in
from tasks_api.models import Role
from tasks_api.models.quality import QualitySettings

PERIODS = (7, 30, 90, 365)
USUAL_PERIOD = 30
MOST_APPEALS_LISTED = 20


class QualityForm(forms.Form):
    automatic_percent = forms.FloatField(
        label=_("Per cent of automatic decisions"), min_value=0, max_value=100
    )
    human_percent = forms.FloatField(
        label=_("Per cent of people’s decisions"), min_value=0, max_value=100
    )
    how_to_appeal = forms.CharField(
        label=_("How to appeal, as each statement of reasons tells it"),
        required=False,
        max_length=2000,
        widget=forms.Textarea({"rows": 2}),
    )


@for_readers
def show_quality(visit: Visit) -> HttpResponse:
    return _draw(visit, None)


@for_admins
def save_settings(visit: Visit) -> HttpResponse:
    form = QualityForm(visit.request.POST)
    if not form.is_valid():
        return _draw(visit, form)
    save_quality_settings(visit.project.id, **form.cleaned_data, actor=visit.actor)
    messages.success(visit.request, str(_("Saved. It applies to decisions from now on.")))
    return redirect("quality")


def _draw(visit: Visit, refused: QualityForm | None) -> HttpResponse:
    asked = visit.request.GET.get("days")
    days = next((days for days in PERIODS if str(days) == asked), USUAL_PERIOD)
    rechecks, settings = visit.project.rechecks, QualitySettings.of(visit.project.id)
    answered = rechecks.filter(decided_at__gte=timezone.now() - timedelta(days=days))
    differing = answered.exclude(decision=F("first_decision")).order_by("-decided_at", "id")
    waiting = rechecks.waiting()
    appeals = waiting.appeals().order_by("created_at").annotate(name=F("task__name"))
    context = {
        "periods": PERIODS,
        "days": days,
        "agreement": agreement_in(answered),
        "page": requested_page(visit.request, differing.annotate(name=F("task__name"))),
        "appeals": appeals[:MOST_APPEALS_LISTED],
        "appeal_count": appeals.count(),
        "sample_count": waiting.samples().count(),
        "next_own": visit.member.can_moderate and waiting.fit_for(visit.user).first(),
        "settings": settings,
        "is_admin": visit.member.role == Role.ADMIN,
        "form": refused or QualityForm(initial=model_to_dict(settings)),
    }
    return visit.render("pages/quality.html", context, 400 if refused else 200)

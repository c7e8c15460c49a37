"""Submitting files or a URL. The script posts one file at a time; a plain form, all at once."""

from collections.abc import Callable
from functools import partial
from typing import Any

from django import forms
from django.conf import settings
from django.contrib import messages
from django.http import HttpResponse, JsonResponse
from django.shortcuts import redirect
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy, ngettext

from console.pages.access import Visit, for_moderators
from console.pages.reasons import explain
from console.pages.summaries import for_rows, summarise
from tasks_api.actions import uploads
from tasks_api.actions.tasks import Source, Submission, submit_task
from tasks_api.errors import Refusal
from tasks_api.models import Policy, Project

ORIGIN = "console"
RECENT_COUNT = 20


class UploadForm(forms.Form):
    url = forms.CharField(
        label=gettext_lazy("Or a URL"),
        required=False,
        max_length=8192,
        widget=forms.URLInput({"placeholder": "https://"}),
    )
    policy = forms.ChoiceField(label=gettext_lazy("Policy"), required=False, initial=Policy.DEFAULT)
    # A file that the script has sent in pieces.
    upload = forms.CharField(required=False, max_length=32)

    def __init__(self, project: Project, data: Any = None) -> None:
        super().__init__(data)
        names = project.policies.order_by("name").values_list("name", flat=True)
        self.fields["policy"].choices = [(name, name) for name in names]  # type: ignore[attr-defined]


@for_moderators
def upload(visit: Visit) -> HttpResponse:
    if visit.request.method != "POST":
        return _render(visit, UploadForm(visit.project), [])
    form = UploadForm(visit.project, visit.request.POST)
    count, problems = _submit_all(visit, form)
    if visit.in_background:
        return JsonResponse({"problems": problems}, status=400 if problems else 201)
    if count:
        done = ngettext("Submitted %(count)d item.", "Submitted %(count)d items.", count)
        messages.success(visit.request, done % {"count": count})
    return _render(visit, form, problems) if problems else redirect("upload")


def _submit_all(visit: Visit, form: UploadForm) -> tuple[int, list[str]]:
    """How many tasks were made, and why the others were not. One bad input stops no other."""
    if not form.is_valid():
        return 0, [f"{field.label}: {error}" for field in form for error in field.errors]
    if form.cleaned_data["upload"]:
        return _submit_pieces(visit, form.cleaned_data["upload"], form.cleaned_data["policy"])
    sources: list[tuple[str, Callable[[], Source]]] = [
        (file.name or "", partial(Source.from_upload, visit.project, file))
        for file in visit.request.FILES.getlist("file")
    ]
    if url := form.cleaned_data["url"]:
        sources.append((_("URL"), partial(Source.from_url, url)))
    if not sources:
        return 0, [_("Choose a file or give a URL.")]
    problems = []
    for name, make_source in sources:
        try:
            submission = Submission(make_source(), ORIGIN, policy=form.cleaned_data["policy"])
            submit_task(visit.project, submission, actor=visit.actor)
        except Refusal as refusal:
            problems.append(f"{name}: {explain(refusal.message)}")
    return len(sources) - len(problems), problems


def _submit_pieces(visit: Visit, upload_id: str, policy: str) -> tuple[int, list[str]]:
    try:
        upload = uploads.find_upload(visit.project, upload_id)
        # The answer may be lost after a long wait for the joining, and a retry is the same task.
        key = f"{ORIGIN}-{upload.id}-{policy}"
        submission = Submission(
            Source.from_pieces(upload), ORIGIN, policy=policy, idempotency_key=key
        )
        submit_task(visit.project, submission, actor=visit.actor)
    except Refusal as refusal:
        return 0, [explain(refusal.message)]
    uploads.let_go(upload)
    return 1, []


def _render(visit: Visit, form: UploadForm, problems: list[str]) -> HttpResponse:
    recent = visit.project.tasks.filter(origin=ORIGIN).order_by("-created_at", "id")
    context = {
        "form": form,
        "problems": problems,
        "rows": [summarise(task) for task in for_rows(recent)[:RECENT_COUNT]],
        "largest_file": settings.MAX_FILE_BYTES,
        "has_terms": visit.project.terms.exists(),
    }
    return visit.render("pages/upload.html", context, 400 if problems else 200)

"""Answers to the item page's forms: JSON for its script, and redirects for a plain form."""

from typing import Any

from django.contrib import messages
from django.forms import Form
from django.http import HttpResponse, JsonResponse
from django.shortcuts import redirect
from django.urls import reverse

from console.pages.access import Visit
from tasks_api.errors import Refusal


def go_to(visit: Visit, work_id: str | None, message: str = "", stamp: str = "") -> HttpResponse:
    """With no work, to the end of the queue. The script leaves that page to the browser."""
    url = reverse("item", args=[work_id]) if work_id else reverse("review")
    if message and not (work_id and visit.in_background):
        messages.success(visit.request, message)
    if not visit.in_background:
        return redirect(url)
    if work_id is None:
        # Another tab may have switched the project.
        return JsonResponse({"leave": f"{url}?project={visit.project.id}"})
    return JsonResponse({"url": url, "message": message, "stamp": stamp})


def refuse(visit: Visit, work_id: str | None, refusal: Refusal) -> HttpResponse:
    if visit.in_background:
        return JsonResponse({"error": refusal.message}, status=refusal.status)
    messages.error(visit.request, refusal.message)
    return go_to(visit, work_id)


def cleaned(form: Form) -> dict[str, Any]:
    if not form.is_valid():
        faults = (f"{field.label}: {error}" for field in form for error in field.errors)
        raise Refusal("invalid_request", " ".join(faults))
    return form.cleaned_data

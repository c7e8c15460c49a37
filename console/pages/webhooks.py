"""A project's webhook endpoints, and each attempt at each delivery. For its admins."""

from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.urls import path, re_path, reverse
from django.utils import timezone
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy
from django.views.decorators.http import require_http_methods, require_POST

from console.pages.access import Visit, for_admins
from console.pages.paging import requested_page
from tasks_api.actions.endpoints import add_endpoint, remove_endpoint, resend_delivery
from tasks_api.actions.events import EVENTS
from tasks_api.errors import Refusal
from tasks_api.models import DeliveryState
from tasks_api.outbound import without_secrets

STATES = {
    DeliveryState.PENDING: gettext_lazy("Waiting"),
    DeliveryState.DELIVERED: gettext_lazy("Delivered"),
    DeliveryState.FAILED: gettext_lazy("Given up"),
}


class EndpointForm(forms.Form):
    url = forms.CharField(
        label=gettext_lazy("Address"),
        max_length=2048,
        widget=forms.URLInput({"placeholder": "https://example.com/screenroom"}),
    )
    event = forms.ChoiceField(
        label=gettext_lazy("Events"),
        choices=[("", gettext_lazy("All events")), *((event, event) for event in EVENTS)],
        required=False,
    )


@for_admins
def list_or_add(visit: Visit) -> HttpResponse:
    form = EndpointForm(visit.request.POST if visit.request.method == "POST" else None)
    if form.is_valid():
        url, event = form.cleaned_data["url"], form.cleaned_data["event"]
        try:
            add_endpoint(visit.project, url, [event] if event else None, actor=visit.actor)
        except Refusal as refusal:
            form.add_error("url", refusal.message)
        else:
            messages.success(visit.request, _("Added the endpoint."))
            return redirect("webhooks")
    deliveries = visit.project.deliveries.order_by("-created_at").prefetch_related("attempt_log")
    state = visit.request.GET.get("state", "")
    if state in STATES:
        deliveries = deliveries.filter(state=state)
    endpoints = visit.project.endpoints.order_by("id")
    context = {
        "form": form,
        "endpoints": [(endpoint, without_secrets(endpoint.url)) for endpoint in endpoints],
        "page": requested_page(visit.request, deliveries.select_related("task").defer("body")),
        "states": STATES,
        "state": state,
        "now": timezone.now(),
    }
    return visit.render("pages/webhooks.html", context, 400 if form.errors else 200)


@for_admins
def remove(visit: Visit, endpoint_id: str) -> HttpResponse:
    remove_endpoint(get_object_or_404(visit.project.endpoints, pk=endpoint_id), actor=visit.actor)
    messages.success(visit.request, _("Removed the endpoint."))
    return redirect("webhooks")


@for_admins
def resend(visit: Visit, delivery_id: str) -> HttpResponse:
    delivery = get_object_or_404(visit.project.deliveries, pk=delivery_id)
    try:
        resend_delivery(delivery, actor=visit.actor)
    except Refusal as refusal:
        messages.error(visit.request, refusal.message)
    else:
        messages.success(visit.request, _("Sending it again."))
    return redirect(reverse("webhooks", query=visit.request.GET))


urlpatterns = [
    path("", require_http_methods(["GET", "HEAD", "POST"])(list_or_add), name="webhooks"),
    re_path(r"^(?P<endpoint_id>[0-9]{1,18})/remove/$", require_POST(remove), name="webhook-remove"),
    re_path(
        r"^(?P<delivery_id>[0-9a-f]{32})/resend/$", require_POST(resend), name="webhook-resend"
    ),
]

"""A project's API keys and its webhook secret. For its admins."""

from functools import partial
from typing import Any

from django import forms
from django.contrib import messages
from django.db.models import F
from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import path
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy
from django.views.decorators.http import require_POST

from console.pages.access import Visit, for_admins, page_or_form
from console.pages.editing import attempt, back_to, posted, row_action
from console.pages.paging import requested_page
from tasks_api.actions import accounts
from tasks_api.errors import Refusal
from tasks_api.models import Scope

SCOPES = {
    Scope.FULL: gettext_lazy("Everything"),
    Scope.SUBMIT: gettext_lazy("Submit and read"),
    Scope.READ: gettext_lazy("Read only"),
}


class KeyForm(forms.Form):
    name = forms.CharField(label=gettext_lazy("What will use it"), max_length=100)
    scope = forms.ChoiceField(
        label=gettext_lazy("What it may do"), choices=list(SCOPES.items()), required=False
    )


def _page(visit: Visit, form: KeyForm | None = None, **shown_once: Any) -> HttpResponse:
    """A secret goes straight into the answer, so that no session or cookie ever holds it."""
    form = form or KeyForm()
    keys = visit.project.keys.order_by(F("revoked_at").desc(nulls_first=True), "-id")
    page = requested_page(visit.request, keys.defer("secret_key"))
    context = {"form": form, "page": page, "scopes": SCOPES.items()}
    return visit.render("manage/keys.html", context | shown_once, 400 if form.errors else 200)


@for_admins
def list_or_add(visit: Visit) -> HttpResponse:
    form = KeyForm(posted(visit))
    if not form.is_valid():
        return _page(visit, form)
    name, scope = form.cleaned_data["name"], form.cleaned_data["scope"] or Scope.FULL
    new = accounts.create_key(visit.project, name=name, scope=scope, actor=visit.actor)
    return _page(visit, new=new)


@for_admins
def rename(visit: Visit, row_id: str) -> HttpResponse:
    key, form = get_object_or_404(visit.project.keys, pk=row_id), KeyForm(visit.request.POST)
    if not form.is_valid():
        return _page(visit, form)
    change = partial(accounts.rename_key, key, form.cleaned_data["name"], actor=visit.actor)
    attempt(visit, change, _("Renamed the key."))
    return back_to(visit, "keys")


@for_admins
def rotate(visit: Visit, row_id: str) -> HttpResponse:
    key = get_object_or_404(visit.project.keys, pk=row_id)
    try:
        new = accounts.rotate_key(key, keep_old="keep_old" in visit.request.POST, actor=visit.actor)
    except Refusal as refusal:
        messages.error(visit.request, refusal.message)
        return back_to(visit, "keys")
    return _page(visit, new=new)


@for_admins
def revoke(visit: Visit, row_id: str) -> HttpResponse:
    key = get_object_or_404(visit.project.keys, pk=row_id)
    attempt(visit, partial(accounts.revoke_key, key, actor=visit.actor), _("Revoked the key."))
    return back_to(visit, "keys")


@for_admins
def show_secret(visit: Visit) -> HttpResponse:
    return _page(visit, webhook_secret=visit.project.webhook_secret)


@for_admins
def rotate_secret(visit: Visit) -> HttpResponse:
    messages.success(visit.request, _("Webhooks are now signed with the new secret."))
    secret = accounts.rotate_webhook_secret(visit.project, actor=visit.actor)
    return _page(visit, webhook_secret=secret)


urlpatterns = [
    path("", page_or_form(list_or_add), name="keys"),
    path("webhook-secret/", require_POST(show_secret), name="webhook-secret"),
    path("webhook-secret/rotate/", require_POST(rotate_secret), name="webhook-secret-rotate"),
    row_action("rename", rename, "key-rename"),
    row_action("rotate", rotate, "key-rotate"),
    row_action("revoke", revoke, "key-revoke"),
]

"""A member's own password, or the single sign-on that takes its place."""

from typing import Any

from django import forms
from django.conf import settings
from django.contrib import messages
from django.contrib.auth import password_validation, update_session_auth_hash
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from console.pages import single_sign_on
from console.pages.access import Visit, for_members
from console.pages.editing import posted
from tasks_api.actions.members import change_password
from tasks_api.logins import check_password


def _password(label: Any, autocomplete: str) -> forms.CharField:
    widget = forms.PasswordInput({"autocomplete": autocomplete})
    return forms.CharField(label=label, strip=False, max_length=1000, widget=widget)


class ProofForm(forms.Form):
    """A browser that was left signed in must not be enough to take the account over."""

    current = _password(gettext_lazy("Current password"), "current-password")

    def __init__(self, visit: Visit, data: Any, **options: Any) -> None:
        super().__init__(data, **options)
        self.visit = visit

    def clean_current(self) -> None:
        user = self.visit.user
        if not check_password(
            self.visit.request, user.username, user, self.cleaned_data["current"]
        ):
            raise forms.ValidationError(_("This is not your password."))


class PasswordForm(ProofForm):
    new = _password(gettext_lazy("New password"), "new-password")
    again = _password(gettext_lazy("New password, again"), "new-password")

    def clean_new(self) -> str:
        password_validation.validate_password(self.cleaned_data["new"], self.visit.user)
        return str(self.cleaned_data["new"])

    def clean_again(self) -> None:
        if self.cleaned_data["again"] != self.data.get("new"):
            raise forms.ValidationError(_("The two new passwords differ."))


@for_members
def change(visit: Visit) -> HttpResponse:
    data, provider = posted(visit), settings.OPENID_PROVIDER
    connects = bool(provider and data and "connect" in data)
    form = PasswordForm(visit, None if connects else data)
    proof = ProofForm(visit, data if connects else None, auto_id="connect_%s")
    if form.is_valid():
        change_password(visit.user, form.cleaned_data["new"])
        update_session_auth_hash(visit.request, visit.user)
        messages.success(visit.request, _("Changed your password. Other browsers are signed out."))
        return redirect("password")
    if proof.is_valid():
        single_sign_on.allow_connecting(visit.request)
        response = visit.render("manage/connect.html", {"provider": provider})
        # The Content-Security-Policy lets no form lead to another site, even by a redirect.
        response["Refresh"] = f"0; url={reverse('single-sign-on')}"
        return response
    context = {"form": form, "proof": proof, "provider": provider}
    return visit.render(
        "manage/password.html", context, 400 if form.errors or proof.errors else 200
    )

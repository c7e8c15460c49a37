"""A provider's settings as a form. The API's serializer judges them, so both refuse alike."""

from collections.abc import Callable
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from tasks_api.actions.providers import SECRETS
from tasks_api.errors import Refusal
from tasks_api.models.providers import Provider, ProviderKind
from tasks_api.rest.providers import ProviderSerializer

HUAWEI, VOD, CI, VOLCENGINE = ProviderKind.values
# The fields that only some vendors have, under each one's name for it.
OWN_FIELDS: dict[str, dict[str, Any]] = {
    "project_id": {HUAWEI: _("Project id")},
    "bucket": {CI: _("Bucket")},
    "region": {VOD: _("Region"), CI: _("Region"), VOLCENGINE: _("Region")},
    "app_id": {VOD: "SubAppId", VOLCENGINE: "AppId"},
    "template": {VOD: _("Review template"), CI: "BizType"},
    "upload_endpoint": {VOD: _("Upload endpoint"), CI: _("Upload endpoint")},
    "callback_secret": {VOD: "SignKey", VOLCENGINE: _("Callback secret")},
}
EXAMPLE_ENDPOINTS = {
    HUAWEI: "https://iva.cn-north-4.myhuaweicloud.com",
    VOD: "https://vod.tencentcloudapi.com",
    CI: "https://{bucket}.ci.{region}.myqcloud.com",
    VOLCENGINE: "https://rtc.volcengineapi.com",
}


def _text(label: Any = "", help_text: Any = "") -> forms.CharField:
    return forms.CharField(label=label, help_text=help_text, required=False)


def _secret(label: Any = "", help_text: Any = "") -> forms.CharField:
    # Or a browser would fill in the admin's own password.
    widget = forms.PasswordInput({"autocomplete": "new-password"})
    return forms.CharField(label=label, help_text=help_text, required=False, widget=widget)


class ProviderForm(forms.Form):
    name = forms.CharField(label=_("Name"), help_text=_("Shown as the source of its findings."))
    endpoint = _text(_("Endpoint"), _("Leave it and the keys empty to take callbacks only."))
    access_key = _secret(_("Access key"))
    secret_key = _secret(_("Secret key"))
    project_id = _text()
    bucket = _text()
    region = _text()
    app_id = _text()
    template = _text(help_text=_("Empty follows the task's labels."))
    upload_endpoint = _text(help_text=_("Empty gives the cloud a link to this server."))
    callback_secret = _secret(help_text=_("With one, unsigned callbacks are refused."))
    monthly_minutes = forms.FloatField(
        label=_("Monthly cap in minutes"), help_text=_("Empty sets no cap."), required=False
    )
    deadline_seconds = forms.IntegerField(
        label=_("Deadline in seconds"), help_text=_("After it a task goes to review."), initial=3600
    )

    def __init__(self, kind: str, data: Any, provider: Provider | None = None) -> None:
        super().__init__(data, initial=dict(ProviderSerializer(provider).data) if provider else {})
        self.kind = kind
        for name, labels in OWN_FIELDS.items():
            if kind in labels:
                self.fields[name].label = labels[kind]
            else:
                del self.fields[name]
        if kind == VOLCENGINE:
            del self.fields["monthly_minutes"], self.fields["deadline_seconds"]
        self.fields["endpoint"].widget.attrs["placeholder"] = EXAMPLE_ENDPOINTS[kind]
        if provider:
            self.fields["name"].disabled = True
            for name in SECRETS:
                if name in self.fields and getattr(provider, name):
                    self.fields[name].widget.attrs["placeholder"] = _("Stored. Type to replace")

    def save_with(self, action: Callable[[dict[str, Any]], Provider]) -> Provider | None:
        """None if the settings were refused; the form then says why."""
        if not self.is_valid():
            return None
        # A secret is never shown, so an empty field keeps the stored one.
        given = {k: v for k, v in self.cleaned_data.items() if v or k not in SECRETS}
        checked = ProviderSerializer(data=given | {"kind": self.kind})
        try:
            if checked.is_valid():
                return action(checked.validated_data)
            problems = {name: errors[0] for name, errors in checked.errors.items()}
        except Refusal as refusal:
            problems = {refusal.field or "name": refusal.message}
        for name, problem in problems.items():
            self.add_error(name if name in self.fields else "name", problem)
        return None

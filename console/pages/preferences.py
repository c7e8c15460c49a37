"""Personal settings: how much of the media gets through, the theme and the language."""

from django import forms
from django.conf import settings
from django.contrib import messages
from django.forms.models import model_to_dict
from django.http import HttpResponse
from django.shortcuts import redirect
from django.utils import translation
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from console.pages.access import Visit, for_members
from tasks_api.actions.preferences import save_preferences
from tasks_api.models.preferences import Blur, Preferences, Theme


class PreferencesForm(forms.Form):
    blur = forms.ChoiceField(
        label=_("Blur"),
        widget=forms.RadioSelect,
        choices=[
            (Blur.OFF, pgettext_lazy("blur", "None")),
            (Blur.LIGHT, pgettext_lazy("blur", "Light")),
            (Blur.MEDIUM, pgettext_lazy("blur", "Medium")),
            (Blur.STRONG, pgettext_lazy("blur", "Strong")),
        ],
    )
    grey = forms.BooleanField(label=_("Show pictures in grey"), required=False)
    mute = forms.BooleanField(label=_("Start each item with the sound off"), required=False)
    keys = forms.BooleanField(label=_("Use single-key shortcuts"), required=False)
    theme = forms.ChoiceField(
        label=_("Theme"),
        widget=forms.RadioSelect,
        choices=[
            (Theme.SYSTEM, _("As the system")),
            (Theme.LIGHT, pgettext_lazy("theme", "Light")),
            (Theme.DARK, pgettext_lazy("theme", "Dark")),
        ],
    )
    language = forms.ChoiceField(
        label=_("Language"),
        required=False,
        choices=[("", _("As the browser")), *settings.LANGUAGES],
    )


@for_members
def show_or_save(visit: Visit) -> HttpResponse:
    sent = visit.request.POST if visit.request.method == "POST" else None
    form = PreferencesForm(sent, initial=model_to_dict(Preferences.of(visit.user)))
    if not form.is_valid():
        return visit.render("pages/preferences.html", {"form": form}, 400 if form.errors else 200)
    save_preferences(visit.user, **form.cleaned_data)
    language = form.cleaned_data["language"] or translation.get_language_from_request(visit.request)
    with translation.override(language):
        messages.success(visit.request, str(_("Your settings are saved.")))
    return redirect("preferences")

"""The console uses each person's language and time zone. The APIs keep to English and UTC."""

from collections.abc import Callable
from functools import cache
from typing import Any
from zoneinfo import available_timezones

from django.conf import settings
from django.http import HttpRequest, HttpResponseBase
from django.utils import timezone, translation
from django.utils.deprecation import MiddlewareMixin

from tasks_api.models.preferences import Preferences
from tasks_api.rest import errors

TIME_ZONE_COOKIE = "time_zone"
_known_zones = cache(available_timezones)


def speak_to(request: HttpRequest) -> None:
    chosen = Preferences.of(getattr(request, "user", None)).language
    is_offered = chosen in dict(settings.LANGUAGES)
    translation.activate(chosen if is_offered else translation.get_language_from_request(request))
    # A form can lead to a webhook, whose times would take the zone too.
    zone = request.COOKIES.get(TIME_ZONE_COOKIE) if request.method == "GET" else None
    if zone and zone in _known_zones():
        timezone.activate(zone)


def not_found(request: HttpRequest, exception: Exception) -> HttpResponseBase:
    """An address that has no view never passes `process_view`."""
    if request.resolver_match is None:
        speak_to(request)
    return errors.not_found(request, exception)


class ConsoleLanguageMiddleware(MiddlewareMixin):
    def process_view(self, request: HttpRequest, view: Callable[..., Any], *_: Any) -> None:
        if view.__module__.startswith("console."):
            speak_to(request)

    def process_response(
        self, request: HttpRequest, response: HttpResponseBase
    ) -> HttpResponseBase:
        translation.deactivate()
        timezone.deactivate()
        return response

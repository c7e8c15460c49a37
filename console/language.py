"""The console speaks each person's language. The APIs answer in English, whoever asks."""

from collections.abc import Callable
from typing import Any

from django.conf import settings
from django.http import HttpRequest, HttpResponseBase
from django.utils import translation
from django.utils.deprecation import MiddlewareMixin

from tasks_api.models.preferences import Preferences


class ConsoleLanguageMiddleware(MiddlewareMixin):
    def process_view(self, request: HttpRequest, view: Callable[..., Any], *_: Any) -> None:
        if not view.__module__.startswith("console."):
            return
        chosen = Preferences.of(request.user).language
        is_offered = chosen in dict(settings.LANGUAGES)
        translation.activate(
            chosen if is_offered else translation.get_language_from_request(request)
        )

    def process_response(
        self, request: HttpRequest, response: HttpResponseBase
    ) -> HttpResponseBase:
        translation.deactivate()
        return response

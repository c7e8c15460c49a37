"""Answers the announcement of a body for the console's pages. See `tasks_api.bodies`."""

from collections.abc import Callable
from typing import Any

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.template.defaultfilters import filesizeformat
from django.utils.deprecation import MiddlewareMixin
from django.utils.translation import gettext as _

from console.pages.access import is_background, turn_stranger_away
from tasks_api import bodies
from tasks_api.clouds.inbox import take_callback
from tasks_api.errors import NoRoom, TooLarge
from tasks_api.models import User


class AdmissionMiddleware(MiddlewareMixin):
    """Must come before the CSRF check, which reads the body."""

    def process_view(
        self, request: HttpRequest, view: Callable[..., Any], *arguments: Any
    ) -> HttpResponse | None:
        answers_itself = issubclass(getattr(view, "cls", object), bodies.AdmitsBodies)
        if not bodies.announcement(request) or answers_itself or view is take_callback:
            return None
        limit = _limit_for(request)
        try:
            return bodies.admit(request, limit)
        except TooLarge as refusal:
            if limit is bodies.SMALL:
                return turn_stranger_away(request)
            problem = _("This is too large. Send at most %(size)s at a time.")
            # A form's allowance for its other fields is no part of what the user is told.
            size = min(limit.size, max(bodies.file_limit().size, bodies.DOCUMENT.size))
            return _refuse(request, refusal.status, problem % {"size": filesizeformat(size)})
        except NoRoom as refusal:
            return _refuse(request, refusal.status, _("The server has no room for this."))


def _limit_for(request: HttpRequest) -> bodies.Limit:
    if not isinstance(user := request.user, User):
        return bodies.SMALL
    if bodies.is_multipart(request) and any(own.can_moderate for own in user.memberships.all()):
        return bodies.file_limit().in_form()
    return bodies.DOCUMENT


def _refuse(request: HttpRequest, status: int, problem: str) -> HttpResponse:
    if is_background(request):
        return JsonResponse({"problems": [problem]}, status=status)
    return render(request, "413.html", {"problem": problem}, status=status)

"""Signing in through the operator's OpenID provider, and connecting an account to it."""

import time
from collections.abc import Callable
from functools import wraps
from typing import Any

from django.conf import settings
from django.contrib import auth, messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.http import url_has_allowed_host_and_scheme
from django.utils.translation import gettext as _
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_GET

from console.environment import OpenIdProvider
from console.pages import access
from tasks_api.actions import identities
from tasks_api.errors import Refusal
from tasks_api.models import User

CONNECT_UNTIL, NEXT = "connect_until", "after_single_sign_on"
CONNECTING_SECONDS = 600


class SignIn(access.SignIn):
    def get_context_data(self, **given: Any) -> dict[str, Any]:
        return super().get_context_data(provider=settings.OPENID_PROVIDER, **given)


def allow_connecting(request: HttpRequest) -> None:
    request.session[CONNECT_UNTIL] = time.time() + CONNECTING_SECONDS


def _with_provider(
    view: Callable[[HttpRequest, OpenIdProvider], HttpResponse],
) -> Callable[[HttpRequest], HttpResponse]:
    @never_cache
    @require_GET
    @wraps(view)
    def run(request: HttpRequest) -> HttpResponse:
        if settings.OPENID_PROVIDER is None:
            raise Http404
        try:
            return view(request, settings.OPENID_PROVIDER)
        except Refusal as refusal:
            context = {"cause": refusal.message}
            return render(request, "manage/sign_in_failed.html", context, status=refusal.status)

    return run


@_with_provider
def begin(request: HttpRequest, provider: OpenIdProvider) -> HttpResponse:
    from console import openid

    request.session[NEXT] = request.GET.get("next", "")
    path = reverse("single-sign-on-return")
    address = (
        settings.PUBLIC_URL + path if settings.PUBLIC_URL else request.build_absolute_uri(path)
    )
    return openid.send_to(provider, request, address)


@_with_provider
def finish(request: HttpRequest, provider: OpenIdProvider) -> HttpResponse:
    from console import openid

    claims = openid.claims_from(provider, request)
    connect_until = request.session.pop(CONNECT_UNTIL, None)
    if connect_until and isinstance(request.user, User):
        if time.time() > connect_until:
            raise Refusal("too_late", _("Connecting took too long. Start again under Password."))
        identities.bind(request.user, claims)
        auth.update_session_auth_hash(request, request.user)
        messages.success(request, _("You now sign in through %(name)s.") % {"name": provider.name})
        return redirect("password")
    wanted = request.session.pop(NEXT, "")
    auth.login(request, identities.admit(claims))
    is_ours = wanted.startswith("/") and url_has_allowed_host_and_scheme(wanted, None)
    # The sign-in page knows each role's first page.
    return redirect(wanted if is_ours else "login")

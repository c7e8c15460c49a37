"""Limits the tries at a password, wherever one is asked for."""

import ipaddress
from datetime import timedelta
from typing import Any

from django.contrib.auth.backends import ModelBackend
from django.core.exceptions import ValidationError
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils import timezone
from django.utils.crypto import salted_hmac
from django.utils.translation import gettext as _

from tasks_api.models import User
from tasks_api.models.calls import LoginAttempt

WINDOW = timedelta(minutes=5)
MOST_FOR_AN_ACCOUNT = 10
# Many users can share an address, and behind a proxy that is not trusted all do.
MOST_FROM_AN_ADDRESS = 100


class TooManyTries(ValidationError):
    """A login form shows it as its own error."""


def lapsed_attempts() -> QuerySet[LoginAttempt]:
    return LoginAttempt.objects.filter(created_at__lt=timezone.now() - WINDOW)


def _network_of(address: str) -> str:
    """One subscriber has a whole IPv6 /64 to choose from."""
    try:
        found = ipaddress.IPv6Address(address)
    except ValueError:
        return address[:64]
    return str(found.ipv4_mapped or ipaddress.IPv6Network((int(found), 64), strict=False))


def check_password(request: HttpRequest | None, name: str, user: User | None, given: str) -> bool:
    """`name` is what was typed. An unknown one is limited, and takes as long, as a known one."""
    typed = f"user {user.pk}" if user else f"name {name}"
    account = salted_hmac("screenroom.login", typed, algorithm="sha256").hexdigest()
    address = _network_of(request.META.get("REMOTE_ADDR", "")) if request else ""
    # Written first, so that tries which run side by side count one another.
    attempt = LoginAttempt.objects.create(account=account, address=address)
    recent = LoginAttempt.objects.filter(created_at__gte=timezone.now() - WINDOW)
    if (
        recent.filter(account=account).count() > MOST_FOR_AN_ACCOUNT
        or recent.filter(address=address).count() > MOST_FROM_AN_ADDRESS
    ):
        attempt.delete()
        raise TooManyTries(_("Too many wrong passwords. Wait five minutes, then try again."))
    if user is None:
        User().set_password(given)
    elif user.check_password(given):
        LoginAttempt.objects.filter(account=account).delete()
        return True
    return False


class LimitedBackend(ModelBackend):
    def authenticate(
        self,
        request: HttpRequest | None,
        username: str | None = None,
        password: str | None = None,
        **others: Any,
    ) -> User | None:
        if username is None or password is None:
            return None
        user = User.objects.filter(username=username).first()
        is_right = check_password(request, username, user, password)
        return user if is_right and self.user_can_authenticate(user) else None

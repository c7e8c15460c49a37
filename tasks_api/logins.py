"""Limits the tries at a password, wherever one is asked for."""

import ipaddress
import random
import time
from datetime import timedelta
from typing import Any

from django.contrib.auth.backends import ModelBackend
from django.core.exceptions import ValidationError
from django.db.models import Q, QuerySet
from django.http import HttpRequest
from django.utils import timezone
from django.utils.crypto import salted_hmac
from django.utils.translation import gettext as _

from tasks_api.database import spare_connection
from tasks_api.models import User
from tasks_api.models.calls import LoginAttempt

WINDOW = timedelta(minutes=5)
MOST_FOR_AN_ACCOUNT = 10
# Many users can share an address, and behind a proxy that is not trusted all do.
MOST_FROM_AN_ADDRESS = 100
LONGEST_WAIT_SECONDS = 30
# Stands in for the first digit of an attempt's account until its password proves wrong.
BEING_CHECKED = "?"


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
    attempt = _wait_for_turn(account, address)
    if user is None:
        User().set_password(given)
    elif user.check_password(given):
        LoginAttempt.objects.filter(Q(account=account) | Q(pk=attempt.pk)).delete()
        return True
    LoginAttempt.objects.filter(pk=attempt.pk).update(account=account)
    return False


def _wait_for_turn(account: str, address: str) -> LoginAttempt:
    """Tries that are being checked may yet prove wrong, so one that they crowd out waits."""
    deadline = time.monotonic() + LONGEST_WAIT_SECONDS
    while True:
        recent = LoginAttempt.objects.filter(created_at__gte=timezone.now() - WINDOW)
        wrong = recent.exclude(account__startswith=BEING_CHECKED)
        if _places_left(wrong, account, address) <= 0 or time.monotonic() > deadline:
            raise TooManyTries(_("Too many wrong passwords. Wait five minutes, then try again."))
        if _places_left(recent, account, address) > 0:
            # Counted again once written, so that tries which run side by side see one another.
            attempt = LoginAttempt.objects.create(account=_being_checked(account), address=address)
            if _places_left(recent, account, address) >= 0:
                return attempt
            attempt.delete()
        spare_connection()
        time.sleep(random.uniform(0.05, 0.3))


def _being_checked(account: str) -> str:
    return BEING_CHECKED + account[len(BEING_CHECKED) :]


def _places_left(attempts: QuerySet[LoginAttempt], account: str, address: str) -> int:
    of_account = attempts.filter(account__in=[account, _being_checked(account)]).count()
    from_address = attempts.filter(address=address).count()
    return min(MOST_FOR_AN_ACCOUNT - of_account, MOST_FROM_AN_ADDRESS - from_address)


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

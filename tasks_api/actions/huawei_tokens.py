"""Limits the guessing of passwords at Huawei's token route."""

from datetime import timedelta

from django.utils import timezone
from django.utils.crypto import salted_hmac

from tasks_api.models.huawei import TokenAttempt

WINDOW = timedelta(minutes=15)
MOST_FOR_A_NAME = 10
MOST_FROM_AN_ADDRESS = 100


def begin_attempt(name: str, address: str) -> TokenAttempt | None:
    """None over the limit. It is stored before it is counted, so parallel guesses see it."""
    TokenAttempt.objects.filter(created_at__lt=timezone.now() - WINDOW).delete()
    for_name, from_address = {"name_digest": _digest(name)}, {"address_digest": _digest(address)}
    attempt = TokenAttempt.objects.create(**for_name, **from_address)
    if (
        TokenAttempt.objects.filter(**for_name).count() > MOST_FOR_A_NAME
        or TokenAttempt.objects.filter(**from_address).count() > MOST_FROM_AN_ADDRESS
    ):
        attempt.delete()
        return None
    return attempt


def forgive_attempt(attempt: TokenAttempt) -> None:
    attempt.delete()


def _digest(text: str) -> str:
    return salted_hmac("screenroom.huawei.attempt", text, algorithm="sha256").hexdigest()

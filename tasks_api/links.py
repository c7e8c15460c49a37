"""Links to stored media that need no login and expire."""

import math
import time
from dataclasses import dataclass
from datetime import timedelta

from django.conf import settings
from django.core import signing
from django.http import HttpRequest
from django.urls import reverse

from tasks_api.errors import NotFound

# Expiry is rounded up to this many seconds, so that links repeat and browsers can cache them.
EXPIRY_STEP = 600


@dataclass(frozen=True)
class LinkedFile:
    name: str
    mime_type: str


def expiry(lifetime: timedelta | None = None) -> int:
    """When a link that is made now ends, in Unix time."""
    ends = time.time() + (lifetime or settings.LINK_LIFETIME).total_seconds()
    return math.ceil(ends / EXPIRY_STEP) * EXPIRY_STEP


def make_token(purpose: str, values: list[str], ends: int) -> str:
    """A token of one purpose opens nothing of another."""
    return signing.Signer(salt=f"screenroom.{purpose}").sign_object([*values, ends])


def read_token(purpose: str, token: str) -> tuple[list[str], int]:
    try:
        *values, ends = signing.Signer(salt=f"screenroom.{purpose}").unsign_object(token)
    except signing.BadSignature:
        raise NotFound("bad_link", "This link is not one of ours, or it was cut short.") from None
    if ends < time.time():
        raise NotFound("link_expired", "This link has expired. Fetch the task again for a new one.")
    return values, ends


def media_path(name: str, mime_type: str, ends: int | None = None) -> str:
    return reverse("media", args=[make_token("media", [name, mime_type], ends or expiry())])


def absolute_url(path: str, request: HttpRequest | None = None) -> str:
    if request is not None and not settings.PUBLIC_URL:
        return request.build_absolute_uri(path)
    return f"{settings.PUBLIC_URL or settings.SERVED_URL}{path}"


def read_link(token: str) -> LinkedFile:
    values, _ = read_token("media", token)
    return LinkedFile(*values)

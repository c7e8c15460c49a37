"""Links to stored media that need no login and expire."""

import math
import time
from dataclasses import dataclass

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


def _signer() -> signing.Signer:
    return signing.Signer(salt="screenroom.media")


def media_path(name: str, mime_type: str) -> str:
    ends = time.time() + settings.LINK_LIFETIME.total_seconds()
    token = _signer().sign_object([name, mime_type, math.ceil(ends / EXPIRY_STEP) * EXPIRY_STEP])
    return reverse("media", args=[token])


def absolute_url(path: str, request: HttpRequest | None = None) -> str:
    if request is not None and not settings.PUBLIC_URL:
        return request.build_absolute_uri(path)
    return f"{settings.PUBLIC_URL or settings.SERVED_URL}{path}"


def read_link(token: str) -> LinkedFile:
    try:
        name, mime_type, ends = _signer().unsign_object(token)
    except signing.BadSignature:
        raise NotFound("bad_link", "This link is not one of ours, or it was cut short.") from None
    if ends < time.time():
        raise NotFound("link_expired", "This link has expired. Fetch the task again for a new one.")
    return LinkedFile(name, mime_type)

"""The V4 signature of requests, and the plain hash that signs callbacks."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta

from django.http import HttpRequest
from django.utils import timezone

from tasks_api.errors import Refusal
from tasks_api.keys import key_by_access_key
from tasks_api.models import ApiKey
from tasks_api.vendors import signing

ALGORITHM = "HMAC-SHA256"
SERVICE = "rtc"
DATE_FORMAT = "%Y%m%dT%H%M%SZ"
CLOCK_WINDOW = timedelta(minutes=15)
AUTHORIZATION = re.compile(
    rf"{ALGORITHM} +Credential=([^,\s]+), *SignedHeaders=([^,\s]+), *Signature=(\S+)"
)
CREDENTIAL = re.compile(rf"([^/]+)/([0-9]{{8}})/([\w-]+)/{SERVICE}/request")
SIGNED_IN_CALLBACKS = (
    "EventType",
    "EventData",
    "EventTime",
    "EventId",
    "AppId",
    "Version",
    "Nonce",
)


def request_signature(secret_key: str, date: str, region: str, canonical_request: bytes) -> str:
    scope = (date[:8], region, SERVICE, "request")
    key: bytes | str = secret_key
    for part in scope:
        key = signing.hmac_sha256(key, part)
    lines = [ALGORITHM, date, "/".join(scope), signing.sha256_hex(canonical_request)]
    return signing.hmac_sha256(key, "\n".join(lines)).hex()


def callback_signature(envelope: Mapping[str, str], secret: str) -> str:
    values = [secret, *(envelope[name] for name in SIGNED_IN_CALLBACKS)]
    return signing.sha256_hex("".join(sorted(values)))


def verified_key(request: HttpRequest) -> tuple[ApiKey, str]:
    """The caller's key, and the region that they signed for."""
    header = request.headers.get("Authorization", "").strip()
    if not header:
        raise Refusal("MissingAuthenticationToken", "The request has no Authorization header.")
    if not (parts := AUTHORIZATION.fullmatch(header)):
        form = f"{ALGORITHM} Credential=<scope>, SignedHeaders=<names>, Signature=<hex>"
        raise Refusal("InvalidAuthorization", f"Authorization must read: {form}")
    credential, signed_headers, given = parts.groups()
    date = _checked_date(request)
    scope = CREDENTIAL.fullmatch(credential)
    if scope is None or scope[2] != date[:8]:
        form = f"<access key>/<the day of X-Date>/<region>/{SERVICE}/request"
        raise Refusal("InvalidCredential", f"Credential must read: {form}")
    if request.headers.get("X-Security-Token"):
        raise Refusal("InvalidSecretToken", "Temporary keys are not supported.")
    if (key := key_by_access_key(scope[1])) is None:
        raise Refusal("InvalidAccessKey", "This access key is unknown or has been revoked.")
    lines = [
        str(request.method),
        "/",
        signing.sorted_query(request),
        _without_default_port(signing.header_lines(request, signed_headers.split(";"))),
        signed_headers,
        signing.sha256_hex(request.body),
    ]
    # Django reads headers as Latin-1, so this gives back the bytes that were signed.
    canonical = "\n".join(lines).encode("latin-1", errors="replace")
    expected = request_signature(key.secret_key, date, scope[3], canonical)
    if not signing.same_signature(expected, given):
        message = "Check the secret key, and that no proxy changes a signed header such as Host."
        raise Refusal("SignatureDoesNotMatch", f"The signature does not match. {message}")
    return key, scope[3]


def _without_default_port(header_lines: str) -> str:
    return re.sub(r"(?m)^(host:.*):(80|443)$", r"\1", header_lines)


def _checked_date(request: HttpRequest) -> str:
    date = request.headers.get("X-Date", "").strip()
    if not date:
        raise Refusal("MissingRequestInfo", "The X-Date header is required.")
    try:
        signed_at = datetime.strptime(date, DATE_FORMAT).replace(tzinfo=UTC)
    except ValueError:
        raise Refusal("InvalidTimestamp", "X-Date must look like 20260131T235959Z.") from None
    if abs(timezone.now() - signed_at) > CLOCK_WINDOW:
        raise Refusal("InvalidTimestamp", "X-Date is more than 15 minutes from the server's clock.")
    return date

"""AK/SK signatures: SDK-HMAC-SHA256."""

import re
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from django.http import HttpRequest
from django.utils import timezone

from tasks_api.keys import key_by_access_key
from tasks_api.models import ApiKey
from tasks_api.vendors import signing
from tasks_api.vendors.huawei.errors import BAD_CREDENTIALS, HuaweiError

ALGORITHM = "SDK-HMAC-SHA256"
CLOCK_WINDOW = timedelta(minutes=15)
AUTHORIZATION = re.compile(
    rf"{ALGORITHM} +Access=([^,\s]+), *SignedHeaders=([^,\s]+), *Signature=(\S+)"
)


class Claim(NamedTuple):
    key: ApiKey
    date: str
    signed_headers: str
    signature: str


def read_claim(request: HttpRequest) -> Claim:
    """What the headers say. It is proved only by `verified_key`."""
    parts = AUTHORIZATION.fullmatch(request.headers["Authorization"].strip())
    if parts is None:
        form = f"{ALGORITHM} Access=<AK>, SignedHeaders=<names>, Signature=<hex>"
        raise HuaweiError(BAD_CREDENTIALS, f"Authorization must read: {form}")
    access_key, signed_headers, given = parts.groups()
    if request.headers.get("X-Sdk-Content-Sha256") == "UNSIGNED-PAYLOAD":
        message = "UNSIGNED-PAYLOAD is not supported. Send Content-Type: application/json."
        raise HuaweiError(BAD_CREDENTIALS, message)
    date = request.headers.get("X-Sdk-Date", "").strip()
    _check_date(date)
    key = key_by_access_key(access_key)
    if key is None:
        raise HuaweiError(BAD_CREDENTIALS, "This access key is unknown or has been revoked.")
    return Claim(key, date, signed_headers, given)


def verified_key(request: HttpRequest, body: bytes) -> ApiKey:
    key, date, signed_headers, given = read_claim(request)
    digest = signing.sha256_hex(_canonical_request(request, signed_headers, body))
    expected = signing.hmac_sha256(key.secret_key, f"{ALGORITHM}\n{date}\n{digest}").hex()
    if not signing.same_signature(expected, given):
        message = (
            "The signature does not match. Check the secret key, and that no proxy changes "
            "a signed header such as Host."
        )
        raise HuaweiError(BAD_CREDENTIALS, message)
    return key


def _check_date(date: str) -> None:
    try:
        signed_at = datetime.strptime(date, "%Y%m%dT%H%M%SZ").replace(tzinfo=UTC)
    except ValueError:
        raise HuaweiError(BAD_CREDENTIALS, "X-Sdk-Date must look like 20260131T235959Z.") from None
    if abs(timezone.now() - signed_at) > CLOCK_WINDOW:
        message = "X-Sdk-Date is more than 15 minutes from the server's clock."
        raise HuaweiError(BAD_CREDENTIALS, message)


def _canonical_request(request: HttpRequest, signed_headers: str, body: bytes) -> bytes:
    path = "/".join(map(signing.percent_encode, request.path.split("/")))
    lines = [
        str(request.method),
        path if path.endswith("/") else f"{path}/",
        signing.sorted_query(request),
        signing.header_lines(request, signed_headers.split(";")),
        signed_headers,
        signing.sha256_hex(body),
    ]
    # Django reads headers as Latin-1, so this gives back the bytes that were signed.
    return "\n".join(lines).encode("latin-1", errors="replace")

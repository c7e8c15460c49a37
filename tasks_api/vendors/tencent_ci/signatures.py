"""COS's `q-sign` signature, in a header or in a presigned URL."""

import hashlib
import hmac
import re
import time
from collections.abc import Mapping
from dataclasses import dataclass
from urllib.parse import unquote

from django.http import HttpRequest
from django.http.request import split_domain_port
from django.utils import timezone

from tasks_api.errors import Refusal
from tasks_api.keys import key_by_access_key
from tasks_api.models import ApiKey
from tasks_api.models.tencent import VodUpload
from tasks_api.vendors import signing

MARK = "q-sign-algorithm"
WINDOWS = ("q-sign-time", "q-key-time")
FIELDS = (MARK, "q-ak", *WINDOWS, "q-header-list", "q-url-param-list", "q-signature")
TOKENS = ("x-cos-security-token", "x-ci-security-token")
# A signature may begin this far ahead of our clock. It never outlasts its own end.
SKEW_SECONDS = 15 * 60


class Denied(Refusal):
    status = 403


@dataclass(frozen=True)
class Signer:
    key: ApiKey
    # Set where the key pair is a VOD upload's, which reaches that upload's objects and no more.
    upload: VodUpload | None
    is_presigned: bool


def cos_signature(
    secret_key: str,
    *,
    method: str,
    path: str,
    parameters: Mapping[str, str],
    headers: Mapping[str, str],
    sign_time: str,
    key_time: str,
) -> str:
    request = f"{method.lower()}\n{path}\n{_pairs(parameters)}\n{_pairs(headers)}\n"
    digest = hashlib.sha1(request.encode(), usedforsecurity=False).hexdigest()
    sign_key = hmac.digest(secret_key.encode(), key_time.encode(), "sha1").hex()
    return hmac.digest(sign_key.encode(), f"sha1\n{sign_time}\n{digest}\n".encode(), "sha1").hex()


def is_signed(request: HttpRequest) -> bool:
    return request.headers.get("Authorization", "").startswith(f"{MARK}=") or MARK in request.GET


def verify(request: HttpRequest) -> Signer:
    is_presigned = not request.headers.get("Authorization", "").startswith(f"{MARK}=")
    if is_presigned:
        given = {name: request.GET.get(name, "") for name in FIELDS if name in request.GET}
    else:
        pairs = request.headers["Authorization"].strip().split("&")
        given = {name: value for name, _, value in (pair.partition("=") for pair in pairs)}
    if given.get(MARK) != "sha1" or not set(FIELDS) <= set(given):
        message = f"The request must carry a sha1 signature with {', '.join(FIELDS)}."
        raise Denied("AccessDenied", message)
    key, upload = _find_signer(request, given["q-ak"])
    for name in WINDOWS:
        _check_window(name, given[name])

    sent = {name.lower(): str(value) for name, value in request.GET.items()}
    parameters = {name: sent.get(name, "") for name in _names(given["q-url-param-list"])}
    headers = {name: header_text(request, name) for name in _names(given["q-header-list"])}
    if lost := next((name for name in headers if "_" in name), None):
        # The web server drops such a header, so the signature could never match.
        raise Refusal(
            "InvalidArgument", f"{lost}: an underscore in a header's name is not supported."
        )
    # With `Domain="host:port"` the SDK signs the host without its port.
    portless = {"host": split_domain_port(headers["host"])[0]} if "host" in headers else {}
    for signed_headers in (headers, headers | portless):
        expected = cos_signature(
            upload.secret_key if upload else key.secret_key,
            method=request.method or "",
            path=request.path_info,
            parameters=parameters,
            headers=signed_headers,
            sign_time=given["q-sign-time"],
            key_time=given["q-key-time"],
        )
        if signing.same_signature(expected, given["q-signature"]):
            return Signer(key, upload, is_presigned)
    message = "The signature does not match. Check the SecretKey, and that no proxy changes Host."
    raise Denied("SignatureDoesNotMatch", message)


def header_text(request: HttpRequest, name: str) -> str:
    """Clients send UTF-8 in headers, which Django reads as Latin-1."""
    value = request.headers.get(name, "")
    try:
        return value.encode("latin-1").decode()
    except UnicodeError:
        return value


def _names(listed: str) -> list[str]:
    return [unquote(name).lower() for name in listed.split(";") if name]


def _pairs(values: Mapping[str, str]) -> str:
    encode = signing.percent_encode
    encoded = sorted((encode(name).lower(), encode(value)) for name, value in values.items())
    return "&".join(f"{name}={value}" for name, value in encoded)


def _find_signer(request: HttpRequest, access_key: str) -> tuple[ApiKey, VodUpload | None]:
    if key := key_by_access_key(access_key):
        return key, None
    live = VodUpload.objects.filter(
        key__revoked_at=None, is_committed=False, expires_at__gt=timezone.now()
    )
    upload = access_key.isalnum() and live.filter(access_key=access_key).first()
    if not upload:
        raise Denied("InvalidAccessKeyId", "The SecretId is unknown, revoked or expired.")
    tokens = (request.headers.get(name) or request.GET.get(name) for name in TOKENS)
    if not signing.same_signature(upload.token, next(filter(None, tokens), "")):
        raise Denied("AccessDenied", f"A temporary key needs its Token, in {TOKENS[0]}.")
    return upload.key, upload


def _check_window(name: str, window: str) -> None:
    given = re.fullmatch(r"([0-9]{1,18});([0-9]{1,18})", window)
    if not given:
        raise Denied("AccessDenied", f"{name} must be two Unix times, joined by a semicolon.")
    now = int(time.time())
    if now < int(given[1]) - SKEW_SECONDS:
        message = f"{name} begins over 15 minutes after the server's time, {now}."
        raise Denied("RequestTimeTooSkewed", message)
    if now > int(given[2]):
        raise Denied("AccessDenied", f"Request has expired: the server's time is {now}.")

"""VOD's four signatures: TC3 and v1 on requests, the client upload's, and an event's."""

import base64
import hashlib
import hmac
import re
import time
from collections.abc import Mapping
from datetime import UTC, datetime
from urllib.parse import parse_qsl

from django.http import HttpRequest

from tasks_api.errors import Refusal
from tasks_api.keys import key_by_access_key
from tasks_api.models import ApiKey
from tasks_api.vendors import signing

TC3 = "TC3-HMAC-SHA256"
SKEW_SECONDS = 300
LONGEST_CLIENT_SIGNATURE_SECONDS = 90 * 86_400
_AUTHORIZATION = re.compile(
    TC3 + r" +Credential=(?P<id>[^/]*)/(?P<scope>[^,]*), *"
    r"SignedHeaders=(?P<headers>[^,]*), *Signature=(?P<signature>\S*)"
)
_SHA1_BYTES = 20


def tc3_signature(secret_key: str, timestamp: int, canonical_request: str) -> str:
    scope = _scope(timestamp)
    key = f"TC3{secret_key}".encode()
    for step in scope.split("/"):
        key = signing.hmac_sha256(key, step)
    lines = (TC3, str(timestamp), scope, signing.sha256_hex(canonical_request))
    return signing.hmac_sha256(key, "\n".join(lines)).hex()


def event_signature(sign_key: str, expiry: int) -> str:
    """It proves who sent the event, but does not cover its body."""
    return hashlib.md5(f"{sign_key}{expiry}".encode(), usedforsecurity=False).hexdigest()


def verify_tc3(request: HttpRequest) -> ApiKey:
    given = _AUTHORIZATION.fullmatch(request.headers.get("Authorization", "").strip())
    names = given["headers"].lower().split(";") if given else []
    if not given or not {"content-type", "host"} <= set(names):
        message = f"Authorization must be a {TC3} signature that covers content-type and host."
        raise Refusal("AuthFailure.InvalidAuthorization", message)
    key = _find_key(given["id"], request.headers.get("X-TC-Token"))
    timestamp = _recent(request.headers.get("X-TC-Timestamp", ""), "X-TC-Timestamp")
    if given["scope"] != _scope(timestamp):
        message = f"The credential's scope must be {_scope(timestamp)}, with the date in UTC."
        raise Refusal("AuthFailure.SignatureFailure", message)

    is_unsigned = request.headers.get("X-TC-Content-SHA256") == "UNSIGNED-PAYLOAD"
    payload = signing.sha256_hex("UNSIGNED-PAYLOAD" if is_unsigned else request.body)
    query = request.META.get("QUERY_STRING", "") if request.method == "GET" else ""
    lines = signing.header_lines(request, names)
    # The specification lowers header values. The Python SDK signs them as they are.
    for headers in (lines, lines.lower()):
        canonical = "\n".join((request.method or "", "/", query, headers, ";".join(names), payload))
        expected = tc3_signature(key.secret_key, timestamp, canonical)
        if signing.same_signature(expected, given["signature"]):
            return key
    raise _mismatch()


def verify_v1(request: HttpRequest, parameters: Mapping[str, str]) -> ApiKey:
    key = _find_key(parameters.get("SecretId", ""), parameters.get("Token"))
    _recent(parameters.get("Timestamp", ""), "Timestamp")
    signed = {name.replace("_", "."): value for name, value in parameters.items()}
    given = signed.pop("Signature", "")
    pairs = "&".join(f"{name}={value}" for name, value in sorted(signed.items()))
    text = f"{request.method}{request.headers.get('Host', '')}/?{pairs}"
    digest = "sha256" if parameters.get("SignatureMethod") == "HmacSHA256" else "sha1"
    expected = base64.b64encode(hmac.digest(key.secret_key.encode(), text.encode(), digest))
    if not signing.same_signature(expected.decode(), given):
        raise _mismatch()
    return key


def verify_client_signature(signature: str) -> tuple[ApiKey, dict[str, str]]:
    """The key that signed leave to upload, and the parameters that it signed."""
    try:
        raw = base64.b64decode(signature)
        digest, query = raw[:_SHA1_BYTES], raw[_SHA1_BYTES:]
        parameters = dict(parse_qsl(query.decode(), errors="strict"))
    except ValueError:
        parameters = {}
    if "secretId" not in parameters:
        message = "The signature is not the base64 of an HMAC-SHA1 and a query with a secretId."
        raise Refusal("AuthFailure.InvalidAuthorization", message)
    key = _find_key(parameters["secretId"], None)
    if not hmac.compare_digest(hmac.digest(key.secret_key.encode(), query, "sha1"), digest):
        raise _mismatch()
    made = _seconds(parameters.get("currentTimeStamp", ""), "currentTimeStamp")
    ends = _seconds(parameters.get("expireTime", ""), "expireTime")
    if ends - made > LONGEST_CLIENT_SIGNATURE_SECONDS:
        message = "expireTime may be at most 90 days after currentTimeStamp."
        raise Refusal("InvalidParameterValue.ExpireTime", message)
    if not made - SKEW_SECONDS <= time.time() <= ends:
        raise Refusal("AuthFailure.SignatureExpire", "The signature has expired or is not due yet.")
    return key, parameters


def _scope(timestamp: int) -> str:
    return f"{datetime.fromtimestamp(timestamp, UTC):%Y-%m-%d}/vod/tc3_request"


def _find_key(secret_id: str, token: str | None) -> ApiKey:
    key = key_by_access_key(secret_id)
    if key is None:
        message = "The SecretId is unknown or revoked. `screenroom key` makes one."
        raise Refusal("AuthFailure.SecretIdNotFound", message)
    if token:
        raise Refusal("AuthFailure.TokenFailure", "Screenroom's keys take no token.")
    return key


def _seconds(text: str, name: str) -> int:
    if not re.fullmatch(r"[0-9]{1,18}", text):
        code = "InvalidParameterValue" if text else "MissingParameter"
        raise Refusal(code, f"{name} must be given, in Unix seconds.")
    return int(text)


def _recent(text: str, name: str) -> int:
    timestamp = _seconds(text, name)
    if abs(timestamp - time.time()) > SKEW_SECONDS:
        message = f"{name} is over 5 minutes from the server's time, {int(time.time())}."
        raise Refusal("AuthFailure.SignatureExpire", message)
    return timestamp


def _mismatch() -> Refusal:
    message = "The signature does not match. Check the SecretKey, and that no proxy changes Host."
    return Refusal("AuthFailure.SignatureFailure", message)

"""COS's put, get, head and delete of an object."""

import base64
import re
from collections.abc import Iterator
from functools import partial

from django.http import HttpResponse, HttpResponseBase
from django.utils.cache import get_conditional_response
from django.utils.http import http_date

from tasks_api.actions import media, tencent_objects
from tasks_api.errors import NotFound, Refusal
from tasks_api.links import LinkedFile
from tasks_api.media_view import stream_file
from tasks_api.models.tencent import CosDetails
from tasks_api.vendors.tencent_ci.call import Call
from tasks_api.vendors.tencent_ci.signatures import Denied

OWN_HEADERS = "x-cos-meta-"
STANDARD_HEADERS = (
    "cache-control",
    "content-disposition",
    "content-encoding",
    "content-language",
    "content-type",
    "expires",
)
OVERRIDES = tuple(f"response-{name}" for name in STANDARD_HEADERS)
LARGEST_HEADERS_BYTES = 8 * 1024
_FAILURES = {
    412: ("PreconditionFailed", "The object does not meet the request's condition."),
    416: ("InvalidRange", "The range lies outside the object."),
}


def put(call: Call) -> HttpResponseBase:
    details = tencent_objects.put_object(
        call.project,
        call.bucket,
        call.key,
        body_chunks(call),
        headers=headers_to_keep(call),
        md5=stated_md5(call),
        actor=call.actor,
    )
    return HttpResponse(headers=checksums(details))


def get(call: Call) -> HttpResponseBase:
    stored = media.find_object(call.project, call.bucket, call.key)
    details = tencent_objects.details_of(stored.blob)
    if details.is_frozen and call.signer.is_presigned:
        raise Denied("AccessDenied", "The object was frozen by moderation.")
    headers = details.headers | _overrides(call)
    sums, changed = checksums(details), int(stored.updated_at.timestamp())
    response: HttpResponseBase | None
    response = get_conditional_response(call.request, sums["ETag"], changed)
    if response is None:
        is_same = call.request.headers.get("If-Range") in (None, sums["ETag"], http_date(changed))
        file = LinkedFile(stored.blob.storage_name, headers.get("content-type", ""))
        response = stream_file(call.request, file, stored.blob.size, in_ranges=is_same)
    if response.status_code in _FAILURES:
        refusal = Refusal(*_FAILURES[response.status_code])
        refusal.status = response.status_code
        raise refusal
    if call.signer.is_presigned:
        # A browser can open this address, and must not run an upload as a page of our site.
        headers.pop("content-type", None)
    defaults = {"Cache-Control": "private, no-cache", "Last-Modified": http_date(changed)}
    for name, value in (defaults | sums | headers).items():
        response[name] = value
    return response


def delete(call: Call) -> HttpResponseBase:
    try:
        stored = media.find_object(call.project, call.bucket, call.key)
    except NotFound:
        return HttpResponse(status=204)
    media.delete_object(stored, actor=call.actor)
    return HttpResponse(status=204)


def head_bucket(call: Call) -> HttpResponseBase:
    """A bucket needs no making, so any valid name is ready to be written to."""
    media.check_object_name(call.bucket, "key")
    return HttpResponse()


def body_chunks(call: Call) -> Iterator[bytes]:
    return iter(partial(call.request.read, media.CHUNK_BYTES), b"")


def checksums(details: CosDetails) -> dict[str, str]:
    return {"ETag": f'"{details.etag}"', "x-cos-hash-crc64ecma": tencent_objects.crc_of(details)}


def headers_to_keep(call: Call) -> dict[str, str]:
    sent = {name.lower(): value for name, value in call.request.headers.items() if value}
    kept = {n: v for n, v in sent.items() if n in STANDARD_HEADERS or n.startswith(OWN_HEADERS)}
    if sum(len(name) + len(value) for name, value in kept.items()) > LARGEST_HEADERS_BYTES:
        raise Refusal("InvalidArgument", "An object's headers may come to 8 KB at most.")
    return {name: _one_line(name, value) for name, value in kept.items()}


def stated_md5(call: Call) -> str:
    stated = call.request.headers.get("Content-MD5", "")
    if stated and not re.fullmatch(r"[A-Za-z0-9+/]{22}==", stated):
        raise Refusal("InvalidDigest", "Content-MD5 must be the base64 of the body's MD5.")
    return base64.b64decode(stated).hex()


def _overrides(call: Call) -> dict[str, str]:
    return {
        name.removeprefix("response-"): _one_line(name, value.encode().decode("latin-1"))
        for name, value in call.parameters.items()
    }


def _one_line(name: str, value: str) -> str:
    if re.search(r"[\x00-\x08\x0a-\x1f]", value):
        raise Refusal("InvalidArgument", f"{name} holds a control character.")
    return value

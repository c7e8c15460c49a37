"""Serves stored media behind a signed link, with range requests so that players can seek."""

import re
from collections.abc import AsyncIterator

from asgiref.sync import sync_to_async
from django.core.files.storage import default_storage
from django.http import HttpRequest, HttpResponse, HttpResponseBase, StreamingHttpResponse
from django.views.decorators.http import require_safe

from tasks_api.database import spare_connection
from tasks_api.errors import NotFound
from tasks_api.links import LinkedFile, read_link
from tasks_api.rest.errors import error_response

CHUNK_BYTES = 256 * 1024
# Types that no browser runs as a page. SVG is a picture that can hold scripts.
INERT_TYPE = re.compile(r"(video|audio)/[\w.+-]+|image/(?!svg)[\w.-]+|application/json")
ONE_RANGE = re.compile(r"bytes=(\d{0,18})-(\d{0,18})")


@require_safe
def serve_media(request: HttpRequest, token: str, file_name: str = "") -> HttpResponseBase:
    """`file_name` is for clouds that tell a format by its extension, and changes nothing."""
    try:
        linked = read_link(token)
        size = default_storage.size(linked.name)
    except NotFound as refusal:
        return error_response(refusal.status, refusal.code, refusal.message)
    except FileNotFoundError:
        return _deleted()
    return stream_file(request, linked, size)


def _deleted() -> HttpResponse:
    return error_response(404, "media_deleted", "This media has been deleted.")


def stream_file(
    request: HttpRequest, linked: LinkedFile, size: int, *, in_ranges: bool = True
) -> HttpResponseBase:
    """The stored file, or the range of it that was asked for. The caller has checked access."""
    asked = _requested_range(request.headers.get("Range", ""), size) if in_ranges else None
    if asked is not None and not asked:
        return HttpResponse(status=416, headers={"Content-Range": f"bytes */{size}"})
    span = range(size) if asked is None else asked
    # Django would keep it until the client has read the last byte.
    spare_connection()
    try:
        content = _open(linked.name, range(0) if request.method == "HEAD" else span)
    except FileNotFoundError:
        return _deleted()
    inert = INERT_TYPE.fullmatch(linked.mime_type)
    response = StreamingHttpResponse(
        content,
        status=200 if asked is None else 206,
        content_type=linked.mime_type if inert else "application/octet-stream",
        headers={
            "Content-Length": len(span),
            "Accept-Ranges": "bytes",
            "Cache-Control": "private, max-age=600",
            "Content-Security-Policy": "default-src 'none'; media-src 'self'; img-src 'self'",
        },
    )
    if asked is not None:
        response["Content-Range"] = f"bytes {span.start}-{span.stop - 1}/{size}"
    return response


def _requested_range(header: str, size: int) -> range | None:
    """None asks for the whole file; an empty range lies outside it."""
    match = ONE_RANGE.fullmatch(header)
    if not match or not any(match.groups()):
        return None
    first, last = match.groups()
    if not first:
        return range(max(0, size - int(last)), size)
    return range(int(first), min(size, int(last) + 1) if last else size)


def _open(name: str, span: range) -> AsyncIterator[bytes]:
    """Reads the first chunk now, while a file that has just been deleted can still get a 404."""
    file = default_storage.open(name)
    file.seek(span.start)
    first = file.read(min(CHUNK_BYTES, len(span)))

    # Under ASGI, Django reads a plain iterator to its end before it sends the first byte.
    async def chunks() -> AsyncIterator[bytes]:
        with file:
            yield first
            for offset in range(span.start + CHUNK_BYTES, span.stop, CHUNK_BYTES):
                yield await sync_to_async(file.read)(min(CHUNK_BYTES, span.stop - offset))

    return chunks()

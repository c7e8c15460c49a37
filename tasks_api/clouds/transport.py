"""Sends an SDK's requests through the outbound guard, to the provider's endpoint and no other.

Each SDK speaks through a `requests` session. With this adapter as the session's only one, no
default host, fail-over, redirect or proxy of the SDK's can be reached.
"""

import contextlib
import io
from collections.abc import Callable, Iterator
from typing import IO, Any

import httpx
import requests
import urllib3
from requests.adapters import HTTPAdapter

from tasks_api import outbound
from tasks_api.clouds.errors import CloudError, Passing, Throttled, Unanswered, Unreadable

ANSWER_SECONDS = 30
UPLOAD_SECONDS = 2 * 3600
LARGEST_ANSWER_BYTES = 64 * 1024**2
CHUNK_BYTES = 1024**2
_HOP_HEADERS = ("accept-encoding", "connection", "content-encoding", "transfer-encoding")


def confine(
    session: requests.Session, origin: httpx.URL, check_in: Callable[[], None] | None = None
) -> requests.Session:
    """`check_in` is called throughout an upload, and ends it by raising a `CloudError`."""
    session.trust_env = False
    session.adapters.clear()
    session.mount("", _Guarded(origin, check_in))
    return session


@contextlib.contextmanager
def unwrapped() -> Iterator[None]:
    """Raises the adapter's own error in place of whatever an SDK has wrapped it in."""
    try:
        yield
    except CloudError:
        raise
    except Exception as error:
        cause: BaseException | None = error
        while cause and not isinstance(cause, CloudError):
            cause = cause.__context__
        if cause:
            raise cause from None
        # The SDKs meet an answer of the wrong shape with KeyError, ParseError and the like.
        message = f"The answer is not in this vendor's form ({type(error).__name__})."
        raise Unreadable(f"{message} Check the endpoint and the kind.") from error


class _Guarded(HTTPAdapter):
    def __init__(self, origin: httpx.URL, check_in: Callable[[], None] | None) -> None:
        super().__init__()
        self._origin, self._check_in = origin, check_in

    def _chunks(self, media: IO[bytes]) -> Iterator[bytes]:
        while chunk := media.read(CHUNK_BYTES):
            if self._check_in:
                self._check_in()
            yield chunk

    def send(self, request: Any, *_: Any, **__: Any) -> requests.Response:
        url, origin = httpx.URL(request.url), self._origin
        if (url.scheme, url.host, url.port) != (origin.scheme, origin.host, origin.port):
            raise CloudError(f"The SDK turned to {url.host}, which is not the provider's endpoint.")
        body, is_upload = request.body, hasattr(request.body, "read")
        if is_upload:
            body = self._chunks(body)
        headers = {k: v for k, v in request.headers.items() if k.lower() not in _HOP_HEADERS}
        try:
            with outbound.request(
                request.method,
                request.url,
                headers=headers,
                body=body.encode() if isinstance(body, str) else body,
                deadline_seconds=UPLOAD_SECONDS if is_upload else ANSWER_SECONDS,
            ) as response:
                _check_status(response)
                content = outbound.read_body(response, LARGEST_ANSWER_BYTES)
        except outbound.OutboundError as error:
            raise _explain(error) from error
        kept = {k: v for k, v in response.headers.items() if k not in _HOP_HEADERS}
        kept["content-length"] = str(len(content))
        raw = urllib3.HTTPResponse(
            io.BytesIO(content), kept, response.status_code, preload_content=False
        )
        return self.build_response(request, raw)


def _check_status(response: httpx.Response) -> None:
    """The SDKs take a redirect for a success, and drop `Retry-After`."""
    status, retry_after = response.status_code, response.headers.get("Retry-After", "")
    message = f"{response.url.host} answered {status} {httpx.codes.get_reason_phrase(status)}."
    if status == 429 or (status == 503 and retry_after):
        raise Throttled(message, outbound.retry_after(retry_after))
    if status == 503:
        raise Passing(message)
    if status >= 500 or status == 408:
        raise Unanswered(message)
    if 300 <= status < 400:
        raise CloudError(f"{message} Redirects are not followed: check the endpoint.")


def _explain(error: outbound.OutboundError) -> CloudError:
    if not error.temporary:
        return CloudError(error.message, error.code)
    unsent = (httpx.ConnectError, httpx.ConnectTimeout, OSError)
    return (Passing if isinstance(error.__cause__, unsent) else Unanswered)(error.message)

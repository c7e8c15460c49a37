"""The GET requests of one job, under one deadline and one limit of size."""

import contextlib
import time
from collections.abc import Callable, Iterator

import httpx

from tasks_api import outbound
from tasks_api.actions.jobs import JobWithdrawn
from tasks_api.actions.media import check_size

DEADLINE_SECONDS = 2 * 3600


class Downloader:
    def __init__(self, should_stop: Callable[[], bool]) -> None:
        self._should_stop = should_stop
        self._deadline = time.monotonic() + DEADLINE_SECONDS
        self._received = 0

    def body(self, url: str, span: range | None = None) -> Iterator[bytes]:
        with self.open(url, span) as response:
            yield from self.read(response)

    @contextlib.contextmanager
    def open(self, url: str, span: range | None = None) -> Iterator[httpx.Response]:
        self.check_in()
        with outbound.request(
            "GET",
            url,
            headers={"Range": f"bytes={span.start}-{span.stop - 1}"} if span else None,
            deadline_seconds=self._deadline - time.monotonic(),
            follow_redirects=True,
        ) as response:
            _check_answer(response, 206 if span else 200)
            yield response

    def read(self, response: httpx.Response) -> Iterator[bytes]:
        for chunk in response.iter_bytes():
            self.check_in()
            self._received += len(chunk)
            check_size(self._received)
            yield chunk

    def check_in(self) -> None:
        if self._should_stop():
            raise JobWithdrawn
        if time.monotonic() > self._deadline:
            raise outbound.OutboundError("timeout", "The download took over two hours.")


def _check_answer(response: httpx.Response, expected: int) -> None:
    if response.status_code != expected:
        status = f"{response.status_code} {httpx.codes.get_reason_phrase(response.status_code)}"
        asked = " to a request for a range" if expected == 206 else ""
        raise outbound.OutboundError(
            "download_failed",
            f"The file could not be downloaded: {response.url.host} answered "
            f"{status.strip()}{asked}.",
            temporary=response.status_code in outbound.TEMPORARY_STATUSES,
        )
    length = response.headers.get("Content-Length", "")
    if length.isdecimal():
        check_size(int(length))

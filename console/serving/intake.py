"""Takes a request's body in: to disk, and a large one only once its route has agreed to it.

See `tasks_api.bodies` for the route's side.
"""

import asyncio
import contextlib
import io
import logging
from dataclasses import dataclass, field
from http import HTTPStatus
from tempfile import SpooledTemporaryFile
from typing import IO, Any
from urllib.parse import unquote

from daphne.http_protocol import WebRequest
from django.conf import settings

from tasks_api import bodies
from tasks_api.bodies import BODY_KEY, Announcement

logger = logging.getLogger(__name__)

SLICE_BYTES = 16 * bodies.MB
# Many clients read no answer until they have sent everything, and a reset would lose it.
LINGER_SECONDS = 30


@dataclass
class Answer(Exception):
    """Django's response to an announcement or a slice. It is raised if it ends the request."""

    status: int = 500
    headers: list[tuple[bytes, bytes]] = field(default_factory=list)
    body: bytes = b""

    def number(self, header: str) -> int:
        return next(int(value) for name, value in self.headers if name.lower() == header.encode())

    async def take(self, message: dict[str, Any]) -> None:
        self.status = message.get("status", self.status)
        self.headers += message.get("headers", [])
        self.body += message.get("body", b"")


def _spool() -> IO[bytes]:
    # The system's temporary folder is often held in memory.
    return SpooledTemporaryFile(bodies.SMALL.size, dir=str(settings.SCRATCH_FOLDER))


def _discard(body: IO[bytes]) -> None:
    # On a full disk, closing fails to write what it had buffered.
    with contextlib.suppress(OSError):
        body.close()


class GatedRequest(WebRequest):
    """Twisted and Daphne get an empty `content`, since they would hold it in memory."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs, parsePOSTFormSubmission=False)
        self.body = _spool()
        self._gate: asyncio.Future[None] | None = None
        self._needs_gate = asyncio.Event()
        self._received, self._limit, self._in_slices = 0, 0, False
        self._has_ended = self._is_lost = self._is_refused = self._is_unwritable = False

    def gotLength(self, length: int | None) -> None:
        self.content = io.BytesIO()
        # Daphne would let any client choose the prefix of the site's links.
        self.requestHeaders.removeHeader(b"Daphne-Root-Path")
        if length is not None and length <= bodies.SMALL.size:
            return
        # Twisted sets these only once the body is complete.
        self._line = (self.channel._command, self.channel._path, self.channel._version)
        expects = self.getHeader(b"Expect") or b""
        self.requestHeaders.removeHeader(b"Expect")
        self.transport.pauseProducing()
        waits = expects.lower() == b"100-continue" and self._line[2] == b"HTTP/1.1"
        self._gate = asyncio.ensure_future(self._keep_gate(length or 0, waits))

    def handleContentChunk(self, data: bytes) -> None:
        if self._is_refused or self._is_unwritable:
            return
        self._received += len(data)
        try:
            self.body.write(data)
            self.body.flush()
        except OSError as error:
            logger.error("A request's body could not be written: %s", error)
            self._is_unwritable = True
        if self._gate and (self._must_ask_again() or self._has_slice()):
            self.transport.pauseProducing()
            self._needs_gate.set()

    def process(self) -> Any:
        self._has_ended = True
        self._needs_gate.set()
        return None if self._gate else self._hand_over()

    def connectionLost(self, reason: Any) -> None:
        self._is_lost = True
        self._needs_gate.set()
        super().connectionLost(reason)

    def _must_ask_again(self) -> bool:
        return self._received > self._limit or self._is_unwritable

    def _has_slice(self) -> bool:
        return self._in_slices and self.body.tell() >= (1 if self._is_lost else SLICE_BYTES)

    async def _keep_gate(self, stated: int, waits_for_leave: bool) -> None:
        try:
            await self._announce(stated)
            if waits_for_leave:
                self.transport.write(b"HTTP/1.1 100 Continue\r\n\r\n")
            await self._take_body()
        except Exception as error:
            if not isinstance(error, Answer):
                logger.exception("A request's body could not be taken in")
            _discard(self.body)
            await self._refuse(error if isinstance(error, Answer) else Answer())
            return
        if self._is_lost:
            _discard(self.body)
        else:
            # So that a client that leaves is noticed.
            self.transport.resumeProducing()
            self._hand_over()

    async def _take_body(self) -> None:
        while True:
            if self._must_ask_again():
                await self._announce(self._received)
            elif self._has_slice() and (self._is_lost or not self._has_ended):
                await self._store_slice()
            elif self._has_ended or self._is_lost:
                return
            else:
                await self._read_on()

    async def _read_on(self) -> None:
        self._needs_gate.clear()
        self.transport.resumeProducing()
        await self._needs_gate.wait()

    async def _announce(self, size: int) -> None:
        kind = Announcement.UNWRITABLE if self._is_unwritable else Announcement.COMING
        answer = await self._ask_django(size, {bodies.ANNOUNCEMENT_KEY: kind})
        if answer.status != bodies.CONTINUE:
            raise answer
        self._limit = answer.number(bodies.LIMIT_HEADER)
        self._in_slices = bool(answer.number(bodies.SLICES_HEADER))

    async def _store_slice(self) -> None:
        """What has come of a tus upload goes to its route as a request of its own."""
        piece, self.body = self.body, _spool()
        with piece:
            size = piece.tell()
            self._received, self._limit = self._received - size, self._limit - size
            piece.seek(0)
            answer = await self._ask_django(size, {BODY_KEY: piece})
        if answer.status != HTTPStatus.NO_CONTENT:
            raise answer
        self.requestHeaders.setRawHeaders(b"Upload-Offset", [str(answer.number("upload-offset"))])

    async def _ask_django(self, size: int, extras: dict[str, Any]) -> Answer:
        method, target, _ = self._line
        path, _, query = target.partition(b"?")
        headers = [
            (name.lower(), value)
            for name, values in self.requestHeaders.getAllRawHeaders()
            for value in values
            if name != b"Content-Length"
        ]
        scope = {
            "type": "http",
            "method": method.decode(),
            "path": unquote(path.decode("latin-1")),
            "query_string": query,
            "headers": [*headers, (b"content-length", b"%d" % size)],
            "client": [self.client.host, self.client.port],
            "server": [self.host.host, self.host.port],
        }
        messages: asyncio.Queue[dict[str, Any]] = asyncio.Queue()
        messages.put_nowait({"type": "http.request"})
        answer = Answer()
        await self.server.application(scope | extras, messages.get, answer.take)
        return answer

    def _hand_over(self) -> Any:
        if self._gate:
            # Django takes a chunked form, which states no length, for an empty one.
            self.requestHeaders.setRawHeaders(b"Content-Length", [str(self.body.tell())])
        self.body.seek(0)
        return super().process()

    async def _refuse(self, answer: Answer) -> None:
        """Answer at once, and throw away whatever the client still sends."""
        self._is_refused = True
        if self._is_lost:
            return
        own = {b"content-length": b"%d" % len(answer.body), b"connection": b"close"}
        headers = [pair for pair in answer.headers if pair[0].lower() not in own]
        code, phrase = b"%d" % answer.status, HTTPStatus(answer.status).phrase.encode()
        self.channel.writeHeaders(b"HTTP/1.1", code, phrase, [*headers, *own.items()])
        self.channel.write(answer.body)
        if not self._has_ended:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._read_on(), LINGER_SECONDS)
        self.loseConnection()

"""Daphne, changed so that neither an upload nor a download is held in memory, and so that
a socket can say why it closes."""

import asyncio
import gc
import io
import sys
from typing import IO, Any

from daphne.endpoints import build_endpoint_description_strings
from daphne.server import Server  # Installs Twisted's reactor, so it comes before the next.

# isort: split
from daphne.http_protocol import WebRequest
from daphne.ws_protocol import WebSocketProtocol

CHUNK_BYTES = 256 * 1024
LONGEST_CLOSE_REASON = 123
# Some clients answer a ping only when they next read, which may be at their 30 s heartbeat.
PONG_SECONDS = 120
Message = dict[str, Any]


class StreamingRequest(WebRequest):
    """Leaves the body in Twisted's temporary file, and lets a slow client slow its response."""

    content: IO[bytes]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        # Twisted would parse a multipart body in memory, for Django to parse it again.
        super().__init__(*args, **kwargs, parsePOSTFormSubmission=False)
        self.body: IO[bytes] = io.BytesIO()
        self.writable = asyncio.Event()
        self.writable.set()

    def process(self) -> Any:
        if not self.requestHeaders.hasHeader(b"Content-Length") and (
            length := self.content.seek(0, io.SEEK_END)
        ):
            # Django takes a chunked form, which states no length, for an empty one.
            self.requestHeaders.setRawHeaders(b"Content-Length", [str(length)])
        self.content.seek(0)
        # Daphne queues all of `content` at once, so it gets an empty one.
        self.body, self.content = self.content, io.BytesIO()
        return super().process()

    def handle_reply(self, message: Message) -> None:
        if message.get("more_body") and self.producer is None:
            self.registerProducer(self, True)
        super().handle_reply(message)

    def finish(self) -> None:
        if self.producer is not None:
            self.unregisterProducer()
        super().finish()

    def connectionLost(self, reason: Any) -> None:
        self.writable.set()
        super().connectionLost(reason)

    def pauseProducing(self) -> None:
        self.writable.clear()

    def resumeProducing(self) -> None:
        self.writable.set()

    stopProducing = resumeProducing


class PlainSpokenSocket(WebSocketProtocol):
    """Closes with any code and its reason. Autobahn's public method refuses 1008 and 1009."""

    def handle_reply(self, message: Message) -> None:
        if self.state in (self.STATE_CLOSING, self.STATE_CLOSED):
            return  # Sending would raise, in an application that cannot know of the close yet.
        if message["type"] == "websocket.close" and self.state == self.STATE_OPEN:
            reason = message.get("reason", "").encode()[:LONGEST_CLOSE_REASON]
            self.sendCloseFrame(
                message.get("code") or 1000, reason.decode(errors="ignore").encode()
            )
        else:
            super().handle_reply(message)


class StreamingServer(Server):
    def __init__(self, application: Any, **options: Any) -> None:
        super().__init__(self._with_body, ready_callable=self._use_own_protocols, **options)
        self._application = application

    def _use_own_protocols(self) -> None:
        self.ws_factory.protocol = PlainSpokenSocket
        # An oversized message then gets its 1009, in place of a dropped connection.
        self.ws_factory.setProtocolOptions(failByDrop=False, closeHandshakeTimeout=10)
        build_protocol = self.http_factory.buildProtocol

        def build(address: Any) -> Any:
            protocol = build_protocol(address)
            protocol.requestFactory = StreamingRequest
            return protocol

        self.http_factory.buildProtocol = build

    def create_application(self, protocol: Any, scope: Message) -> Any:
        if isinstance(protocol, StreamingRequest):
            scope["body_file"] = protocol.body
        return super().create_application(protocol, scope)

    async def _with_body(self, scope: Message, receive: Any, send: Any) -> None:
        body = scope.pop("body_file", None)
        if body is None:
            return await self._application(scope, receive, send)

        async def receive_from_file() -> Message:
            if not body.closed:
                if chunk := body.read(CHUNK_BYTES):
                    # Lets other requests and sockets in between the chunks of a large upload.
                    await asyncio.sleep(0)
                    return {"type": "http.request", "body": chunk, "more_body": True}
                body.close()
            return await receive()

        with body:
            await self._application(scope, receive_from_file, send)

    async def handle_reply(self, protocol: Any, message: Message) -> None:
        await super().handle_reply(protocol, message)
        if isinstance(protocol, StreamingRequest) and message.get("more_body"):
            await protocol.writable.wait()


def run_web_server(host: str, port: int) -> None:
    from django.db import connection
    from django.urls import get_resolver

    from console.asgi import application
    from tasks_api.calls.inbound import LARGEST_MESSAGE_BYTES

    # A thread that renders a page would otherwise keep a call's ack waiting 5 ms at a time.
    sys.setswitchinterval(0.001)
    if connection.vendor == "sqlite":
        # Each request has its own connection, and the last one to close syncs the whole log.
        connection.introspection.table_names()
    # Full collections over all that is imported would stall a request or an ack now and then.
    get_resolver().check()
    gc.freeze()
    endpoints = build_endpoint_description_strings(host=host, port=port)
    StreamingServer(
        application,
        endpoints=endpoints,
        server_name="screenroom",
        websocket_max_message_size=LARGEST_MESSAGE_BYTES,
        websocket_max_frame_size=LARGEST_MESSAGE_BYTES,
        ping_timeout=PONG_SECONDS,
    ).run()

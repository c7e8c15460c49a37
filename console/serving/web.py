"""Daphne, changed so that neither an upload nor a download is held in memory, and so that
a socket can say why it closes."""

import asyncio
import contextlib
import gc
import resource
import sys
from typing import Any

from daphne.endpoints import build_endpoint_description_strings

# Installs Twisted's reactor, so it comes before the next.
from console.serving.draining import DrainingServer

# isort: split
from daphne.ws_protocol import WebSocketProtocol

from console.serving.intake import GatedRequest
from tasks_api.bodies import BODY_KEY

LONGEST_CLOSE_REASON = 123
# Some clients answer a ping only when they next read, which may be at their 30 s heartbeat.
PONG_SECONDS = 120
Message = dict[str, Any]


class StreamingRequest(GatedRequest):
    """Lets a slow client slow its response."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.writable = asyncio.Event()
        self.writable.set()
        self.server.requests.add(self)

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


class StreamingServer(DrainingServer):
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
            # Twisted answers too many headers, but hangs up in silence on one that is too long.
            channel = protocol._channel
            channel.lineLengthExceeded = lambda _: channel._respondToBadRequestAndDisconnect()
            return protocol

        self.http_factory.buildProtocol = build

    def create_application(self, protocol: Any, scope: Message) -> Any:
        if isinstance(protocol, StreamingRequest):
            scope[BODY_KEY] = protocol.body
        return super().create_application(protocol, scope)

    async def _with_body(self, scope: Message, receive: Any, send: Any) -> None:
        with scope.get(BODY_KEY) or contextlib.nullcontext():
            await self._application(scope, receive, send)

    async def handle_reply(self, protocol: Any, message: Message) -> None:
        await super().handle_reply(protocol, message)
        if isinstance(protocol, StreamingRequest) and message.get("more_body"):
            await protocol.writable.wait()


def run_web_server(host: str, port: int) -> None:
    from django.db import connection
    from django.urls import get_resolver

    from console.asgi import application
    from tasks_api.calls.inbound import LARGEST_MESSAGE_BYTES

    # Each socket is an open file, and the usual soft limit is 1,024.
    with contextlib.suppress(ValueError, OSError):
        most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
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

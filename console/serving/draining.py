"""Daphne, made to answer the requests that it has begun before SIGTERM ends it."""

import asyncio
import time
from typing import Any
from weakref import WeakSet

from daphne.server import Server
from twisted.internet.defer import Deferred

from console import environment

LOOK_SECONDS = 0.1


class DrainingServer(Server):
    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        # Each request adds itself.
        self.requests: WeakSet[Any] = WeakSet()
        self._ports: list[Any] = []

    def listen_success(self, port: Any) -> None:
        self._ports.append(port)
        super().listen_success(port)

    def kill_all_applications(self) -> Deferred[None]:
        return Deferred.fromFuture(asyncio.ensure_future(self._drain()))

    async def _drain(self) -> None:
        for port in self._ports:
            port.stopListening()
        deadline = time.monotonic() + environment.drain_seconds()
        while any(map(_awaits_answer, self.requests)) and time.monotonic() < deadline:
            await asyncio.sleep(LOOK_SECONDS)
        # Lets the last answer leave its buffer.
        await asyncio.sleep(LOOK_SECONDS)
        await super().kill_all_applications().asFuture(asyncio.get_running_loop())


def _awaits_answer(request: Any) -> bool:
    """A socket or a download may go on for hours, and its client can resume it elsewhere."""
    is_open = getattr(request, "channel", None) is not None
    return is_open and not (request.startedWriting or request.getHeader(b"Upgrade"))

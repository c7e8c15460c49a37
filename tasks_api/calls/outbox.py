"""Hands one socket's pieces to the workers, without making its acks wait."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Awaitable, Callable
from dataclasses import replace

from redis import RedisError

from detection.calls.slices import Stitcher
from tasks_api.calls import messages
from tasks_api.calls.lanes import MOST_WAITING, Lane, Line, Piece

logger = logging.getLogger(__name__)

# A verdict on older media would come too late to help, and would hold up the verdicts that can.
STALE_SECONDS = 20
MOST_UNSENT = 150
HEADER_SECONDS = 12 * 3600


class Outbox:
    def __init__(
        self,
        task_id: str,
        received: dict[str, list[float]],
        say: Callable[[messages.Message], Awaitable[None]],
    ) -> None:
        # As `Call.received`, for the lanes that a socket fills.
        self.received = {lane: at for lane, at in received.items() if lane != Lane.SPEECH}
        self._task_id = task_id
        self._say = say
        self._stitcher: Stitcher | None = None
        self._added_at = {lane: deque[float](maxlen=MOST_WAITING[lane]) for lane in Lane}
        self._unsent: asyncio.Queue[tuple[Lane, Piece] | None] = asyncio.Queue()
        self._sender = asyncio.create_task(self._send_all())

    async def put(self, lane: Lane, piece: Piece) -> None:
        number = int(self.received.get(lane, [0])[0]) + 1
        self.received[lane.value] = [number, piece.times[-1]]
        if self._unsent.qsize() < MOST_UNSENT:
            self._unsent.put_nowait((lane, replace(piece, number=number)))
        else:
            await self._say(messages.dropped(lane.value, 1))

    def mark_pause(self) -> None:
        self._unsent.put_nowait((Lane.AUDIO, Piece()))

    async def close(self) -> None:
        self._unsent.put_nowait(None)
        await self._sender

    def abandon(self) -> None:
        self._sender.cancel()

    async def _send_all(self) -> None:
        while item := await self._unsent.get():
            lane, piece = item
            try:
                if dropped := await asyncio.to_thread(self._send, lane, piece):
                    await self._say(messages.dropped(lane.value, dropped))
            except RedisError as error:
                logger.warning("A piece of task %s is lost: %s", self._task_id, error)
                if piece.parts:
                    text = f"The server cannot reach its workers, so this {lane} went unchecked."
                    await self._say(messages.error("unavailable", text, msg_type=lane.value))

    def _send(self, lane: Lane, piece: Piece) -> int:
        """Returns how many older pieces had to make way."""
        line = Line(self._task_id, lane)
        if lane == Lane.AUDIO and piece.parts:
            piece = replace(piece, parts=[self._whole(line, piece.parts[0])])
        waiting, now = line.add(piece), time.monotonic()
        self._added_at[lane].append(now)
        stale = sum(now - added > STALE_SECONDS for added in list(self._added_at[lane])[-waiting:])
        # A pause brings no new work, so nothing need make way for it.
        dropped = line.drop(stale + max(0, waiting - MOST_WAITING[lane])) if piece.parts else []
        line.wake()
        return len(dropped)

    def _whole(self, line: Line, audio: bytes) -> bytes:
        # Stitched before anything is dropped. The header outlives the socket, as a recorder may.
        if self._stitcher is None:
            kept = line.recall("header")
            self._stitcher = Stitcher(kept.parts[0] if kept else b"")
        before = self._stitcher.header
        whole = self._stitcher.whole(audio)
        if self._stitcher.header != before:
            line.hold(Piece(parts=[self._stitcher.header]), "header", HEADER_SECONDS)
        return whole

"""What the WebSockets share: a limit on how many one user or key holds open."""

import asyncio
from typing import Any

from channels.generic.websocket import AsyncWebsocketConsumer
from django.conf import settings

from tasks_api import quotas
from tasks_api.errors import Refusal
from tasks_api.models.fields import new_id


class CountedConsumer(AsyncWebsocketConsumer):
    _seat: tuple[str, str] | None = None
    _seat_keeper: asyncio.Task[None] | None = None

    def take_seat(self, holder: str) -> None:
        """Call on a thread, once the caller is known and before anything is made for them."""
        seat = (holder, new_id())
        if not quotas.take_seat(*seat):
            message = f"A user or key may hold {settings.SOCKETS_A_USER:,} sockets open at most."
            raise Refusal("too_many_sockets", message)
        self._seat = seat

    async def accept(self, *args: Any, **kwargs: Any) -> None:
        if self._seat:
            self._seat_keeper = asyncio.create_task(self._keep_seat(self._seat))
        await super().accept(*args, **kwargs)

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        try:
            await super().__call__(scope, receive, send)
        finally:
            if self._seat_keeper:
                self._seat_keeper.cancel()
            if self._seat:
                await asyncio.to_thread(quotas.leave_seat, *self._seat)

    async def _keep_seat(self, seat: tuple[str, str]) -> None:
        while True:
            await asyncio.sleep(quotas.SEAT_SECONDS / 3)
            await asyncio.to_thread(quotas.take_seat, *seat)

"""The socket over which a browser or a gateway pushes one user's stream."""

import asyncio
import contextlib
import json
import re
import time
from functools import partial
from typing import Any
from urllib.parse import parse_qs

from channels.consumer import get_handler_name
from channels.db import database_sync_to_async
from django.urls import path
from redis import RedisError

from tasks_api import keys
from tasks_api.actions.audit import Actor
from tasks_api.actions.feeds import save_feed
from tasks_api.calls import inbound
from tasks_api.errors import Refusal, TooLarge
from tasks_api.models.fields import new_id
from tasks_api.models.rooms import Feed
from tasks_api.rooms import tokens
from tasks_api.rooms.addresses import check_name
from tasks_api.rooms.pushing import Inbox
from tasks_api.sockets import CountedConsumer

NORMAL, UNSUPPORTED, NOT_ALLOWED, TOO_BIG, RESTART = 1000, 1003, 1008, 1009, 1011
BYTES_A_SECOND, BURST_BYTES = 2 * 1024**2, 32 * 1024**2
TOO_FAST = "A stream may send at most 2 MiB a second."
# How often a socket that is sending makes sure of its key and its user.
REGISTER_SECONDS = 2
# A recorder's first slice can be a single byte.
_RECORDING = re.compile(rb"\x1a(\x45\xdf\xa3|.{0,2}\Z)|G|....ftyp|\0.{0,6}\Z", re.DOTALL)

_in_thread = partial(database_sync_to_async, thread_sensitive=False)


class PushConsumer(CountedConsumer):
    _inbox: Inbox | None = None
    _is_closing = False

    async def dispatch(self, message: dict[str, Any]) -> None:
        # Channels would first tidy database connections, on a thread, before every message.
        await getattr(self, get_handler_name(message))(message)

    async def connect(self) -> None:
        self._sender, self._kind, self._offset = new_id(), "", 0
        self._bytes = inbound.RateLimit(BYTES_A_SECOND, BURST_BYTES, TOO_FAST)
        self._messages = inbound.RateLimit.of_messages()
        try:
            feed = await _in_thread(self._register)()
        except Refusal as refusal:
            # A browser is shown the code only if the handshake was accepted.
            await self.accept()
            await self._close(NOT_ALLOWED, refusal.message)
            return
        self._inbox, self.groups = Inbox(feed.room_id, feed.user), [f"push.{feed.pk}"]
        taken = {"type": "push.taken", "sender": self._sender}
        await self.channel_layer.group_send(self.groups[0], taken)
        await self.channel_layer.group_add(self.groups[0], self.channel_name)
        await self.accept()

    def _register(self) -> Feed:
        route = self.scope["url_route"]["kwargs"]
        names = [check_name(route[field], field) for field in ("app", "room", "user")]
        token = parse_qs(self.scope["query_string"].decode()).get("token", [""])[0]
        header = dict(self.scope["headers"]).get(b"authorization", b"").decode(errors="replace")
        key = tokens.key_of_pusher(names, token, header)
        self.take_seat(keys.holder_of(key))
        self._key, self._names, self._registered_at = key, names, time.monotonic()
        return self._save_feed()

    def _save_feed(self) -> Feed:
        app, room, user = self._names
        actor = Actor.of_key(self._key)
        return save_feed(self._key.project, app, room, user, is_pushed=True, actor=actor)[0]

    def _stay_registered(self, inbox: Inbox) -> None:
        """A user who was let go as idle is checked again as soon as they send."""
        if keys.key_by_access_key(self._key.access_key) is None:
            raise Refusal("not_allowed", "The key has been revoked.")
        if not Feed.objects.filter(room_id=inbox.room_id, user=inbox.user, is_pushed=True).exists():
            self._save_feed()

    async def push_taken(self, event: dict[str, str]) -> None:
        if event["sender"] != self._sender:
            await self._close(NORMAL, "Another socket has taken this stream.")

    async def disconnect(self, code: int | None) -> None:
        if self._inbox and self._kind and not self._is_closing:
            with contextlib.suppress(RedisError):
                await asyncio.to_thread(self._inbox.add, self._sender, "end")

    async def receive(self, text_data: str | None = None, bytes_data: bytes | None = None) -> None:
        if self._is_closing or self._inbox is None:
            return
        try:
            self._bytes.spend(len(text_data or bytes_data or ""))
            if time.monotonic() - self._registered_at > REGISTER_SECONDS:
                self._registered_at = time.monotonic()
                await _in_thread(self._stay_registered)(self._inbox)
        except Refusal as refusal:
            return await self._close(NOT_ALLOWED, refusal.message)
        try:
            if text_data is not None:
                await self._take_message(self._inbox, text_data)
            elif bytes_data:
                await self._take_bytes(self._inbox, bytes_data)
        except TooLarge as refusal:
            await self._close(TOO_BIG, refusal.message)
        except Refusal as refusal:
            await self._say(type="error", code=refusal.code, message=refusal.message)
        except RedisError:
            await self._close(RESTART, "The broker cannot be reached. Connect again.")

    async def _take_bytes(self, inbox: Inbox, content: bytes) -> None:
        if self._kind == "messages" or not (self._offset or _RECORDING.match(content)):
            reason = "Binary messages are one WebM, fragmented MP4 or MPEG-TS, from its start."
            return await self._close(UNSUPPORTED, reason)
        self._kind, offset, self._offset = "bytes", self._offset, self._offset + len(content)
        await asyncio.to_thread(inbox.add, self._sender, "bytes", content, offset=offset)

    async def _take_message(self, inbox: Inbox, text: str) -> None:
        self._messages.spend()
        message = inbound.read_message(text)
        if (kind := message["type"]) == "heartbeat":
            return await self._say(type="heartbeat_ack")
        if kind not in ("video", "audio"):
            raise Refusal("unknown_type", "`type` must be video, audio or heartbeat.")
        if self._kind == "bytes":
            raise Refusal("invalid_message", "A socket sends a recording or pieces, not both.")
        details = inbound.read_pcm_format(message) if kind == "audio" else {}
        content = inbound.read_media(message) if kind == "audio" else inbound.read_frame(message)
        self._kind = "messages"
        await asyncio.to_thread(inbox.add, self._sender, kind, content, **details)
        await self._say(type="ack", msg_type=kind)

    async def _say(self, **message: str) -> None:
        await self.send(json.dumps(message))

    async def _close(self, code: int, reason: str) -> None:
        self._is_closing = True
        await self.close(code, reason)


push_route: Any = path(
    "api/v1/rooms/<str:app>/<str:room>/streams/<str:user>/push", PushConsumer.as_asgi()
)

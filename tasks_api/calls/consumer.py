"""The socket of one call. It acks, passes pieces on, and relays what the workers find."""

import asyncio
import json
import logging
import time
from collections.abc import Callable
from typing import Any, TypeVar
from urllib.parse import parse_qs

from channels.consumer import get_handler_name
from channels.db import database_sync_to_async
from django.conf import settings
from django.db import DatabaseError
from django.utils import timezone

from tasks_api.actions import calls
from tasks_api.calls import inbound, messages, relay, tokens
from tasks_api.calls.lanes import Lane, Piece
from tasks_api.calls.outbox import Outbox
from tasks_api.errors import Refusal, TooLarge
from tasks_api.models.calls import Call
from tasks_api.sockets import CountedConsumer

logger = logging.getLogger(__name__)

T = TypeVar("T")
Event = dict[str, Any]

FRAMES_A_BATCH = 10
# Longer than the usual three seconds between pieces, so that a sentence is not cut at each.
PAUSE_SECONDS = 4.0
NORMAL, GOING_AWAY, NO_CODE, NOT_ALLOWED, TOO_BIG, RESTART = 1000, 1001, 1005, 1008, 1009, 1011


async def _in_database(function: Callable[..., T], *arguments: Any) -> T:
    # Channels' default is one thread for all sockets, where one waiting query holds up the rest.
    return await database_sync_to_async(function, thread_sensitive=False)(*arguments)


class CallConsumer(CountedConsumer):
    call: Call | None = None
    _closing = False
    _pause_timer: asyncio.TimerHandle | None = None

    async def dispatch(self, message: Event) -> None:
        # Channels would first tidy database connections, on a thread, before every ack.
        await getattr(self, get_handler_name(message))(message)

    async def connect(self) -> None:
        query = parse_qs(self.scope["query_string"].decode())
        route = self.scope["url_route"]["kwargs"]
        language = query.get("lang", [""])[0][:2].lower()
        self._language = language if language in messages.LANGUAGES else messages.LANGUAGES[0]
        try:
            token = query.get("token", [""])[0]
            call, resumed = await _in_database(self._open, token, route["user"], route["call"])
        except Refusal as refusal:
            # A browser is shown the code only if the handshake was accepted.
            await self.accept()
            await self._hang_up(NOT_ALLOWED, refusal.message)
            return
        assert call.clock_origin is not None
        group = relay.group_of(call.task_id)
        await self.channel_layer.group_send(group, {"type": "call.taken", "lease": call.lease})
        await self.channel_layer.group_add(group, self.channel_name)
        self.groups = [group]
        self.call, self._level = call, call.level
        self._origin = time.monotonic() - (timezone.now() - call.clock_origin).total_seconds()
        self._rate = inbound.RateLimit.of_messages()
        self._frames: list[tuple[float, bytes]] = []
        self._noticed: set[str] = set()
        self._outbox = Outbox(call.task_id, call.received, self._say)
        self._renewer = asyncio.create_task(self._keep_renewing(call))
        await self.accept()
        if resumed or call.level > 1:
            await self._say(messages.upgrade(call.level, call.cause, self._language))

    def _open(self, token: str, user_id: str, call_id: str) -> tuple[Call, bool]:
        member, self._token = tokens.read_token(token), token
        if user_id != str(member.user_id):
            raise Refusal("not_allowed", "The token is another user's.")
        self.take_seat(f"user:{member.user_id}")
        return calls.connect_call(calls.find_or_start_call(member, call_id))

    def _renew(self, call: Call, received: Any) -> Call:
        # A call outlasts its token's expiry, but not its user's removal or a new password.
        tokens.read_token(self._token, may_have_expired=True)
        return calls.renew_call(call, received)

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        try:
            await super().__call__(scope, receive, send)
        finally:
            # After a crash too, or the call would be renewed for ever.
            if self.call:
                self._renewer.cancel()
                self._outbox.abandon()

    async def disconnect(self, code: int | None) -> None:
        if self.call is None:
            return
        self._renewer.cancel()
        await self._flush()
        await self._outbox.close()
        on_purpose = code in (NORMAL, GOING_AWAY, NO_CODE, None)
        await _in_database(calls.hang_up, self.call, self._outbox.received, on_purpose)

    async def receive(self, text_data: str | None = None, bytes_data: bytes | None = None) -> None:
        if self._closing:
            return
        handlers = {
            "audio": self._audio,
            "video": self._video,
            "text": self._text,
            "control": self._control,
            "heartbeat": self._heartbeat,
        }
        try:
            self._rate.spend()
            message = inbound.read_message(text_data or bytes_data or "")
            if message["type"] not in handlers:
                text = f"The type {message['type'][:40]!r} is not one of {', '.join(handlers)}."
                raise Refusal("unknown_type", text)
            await handlers[message["type"]](message)
        except TooLarge as refusal:
            await self._hang_up(TOO_BIG, refusal.message)
        except Refusal as refusal:
            await self._say(messages.error(refusal.code, refusal.message))

    async def _audio(self, message: Event) -> None:
        parts, details = [inbound.read_media(message)], inbound.read_pcm_format(message)
        await self._say(messages.stamped("ack", msg_type="audio"))
        await self._outbox.put(Lane.AUDIO, Piece(0, [self._now()], parts, details))
        if self._pause_timer:
            self._pause_timer.cancel()
        loop = asyncio.get_running_loop()
        self._pause_timer = loop.call_later(PAUSE_SECONDS, self._outbox.mark_pause)

    async def _video(self, message: Event) -> None:
        self._frames.append((self._now(), inbound.read_frame(message)))
        is_full = len(self._frames) == FRAMES_A_BATCH
        status = "ready" if is_full else "buffering"
        await self._say(messages.stamped("ack", msg_type="video", status=status))
        if is_full:
            await self._send_frames()

    async def _send_frames(self) -> None:
        times, frames = zip(*self._frames, strict=True)
        self._frames = []
        await self._outbox.put(Lane.VIDEO, Piece(0, times, frames))

    async def _text(self, message: Event) -> None:
        text = inbound.read_text(message)
        await self._say(messages.stamped("ack", msg_type="text"))
        if len(text) > 1:
            await self._outbox.put(Lane.TEXT, Piece(0, [self._now()], [text.encode()]))

    async def _control(self, message: Event) -> None:
        action, config = inbound.read_control(message)
        if action == inbound.SET_CONFIG:
            await self._say(messages.config_ack(config))
        else:
            await self._flush()

    async def _heartbeat(self, message: Event) -> None:
        await self._say(messages.stamped("heartbeat_ack"))

    async def _flush(self) -> None:
        """No more is coming for now, so a short batch and held speech need wait no longer."""
        if self._frames:
            await self._send_frames()
        if self._pause_timer:
            self._pause_timer.cancel()
            self._pause_timer = None
            self._outbox.mark_pause()

    async def call_verdict(self, event: Event) -> None:
        verdict = (event["signal"], event["answer"], event["confidence"])
        await self._say(messages.result(*verdict, self._language))

    async def call_level(self, event: Event) -> None:
        while self._level < event["level"]:
            self._level += 1
            await self._say(messages.upgrade(self._level, event["cause"], self._language))

    async def call_unavailable(self, event: Event) -> None:
        if event["check"] not in self._noticed:
            self._noticed.add(event["check"])
            notice = {"code": "check_unavailable", "check": event["check"]}
            await self._say(messages.stamped("notice", **notice, message=event["reason"]))

    async def call_message(self, event: Event) -> None:
        await self._say(event["message"])

    async def call_taken(self, event: Event) -> None:
        if self.call and event["lease"] != self.call.lease:
            await self._hang_up(NORMAL, "Another socket has taken this call.")

    async def call_withdrawn(self, event: Event) -> None:
        await self._hang_up(NORMAL, "The call was stopped or deleted.")

    async def _keep_renewing(self, call: Call) -> None:
        while not self._closing:
            await asyncio.sleep(settings.JOB_LEASE.total_seconds() / 4)
            try:
                now = await _in_database(self._renew, call, dict(self._outbox.received))
            except DatabaseError as error:
                logger.warning("Could not renew the call of task %s: %s", call.task_id, error)
            except Refusal as refusal:
                # Clients connect again after any code but 1000, which reopens a lapsed call.
                codes = {"lapsed": RESTART, "token_revoked": NOT_ALLOWED}
                await self._hang_up(codes.get(refusal.code, NORMAL), refusal.message)
            else:
                # In case the message that announced a rise was lost.
                await self.call_level({"level": now.level, "cause": now.cause})

    def _now(self) -> float:
        return round(time.monotonic() - self._origin, 3)

    async def _say(self, message: messages.Message) -> None:
        if not self._closing:
            await self.send(json.dumps(message, ensure_ascii=False))

    async def _hang_up(self, code: int, reason: str) -> None:
        if not self._closing:
            self._closing = True
            await self.close(code, reason)

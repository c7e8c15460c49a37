"""Where pushed media waits for a worker: in a Redis stream, for half a minute."""

import json
import re
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

import redis
from django.conf import settings

if TYPE_CHECKING:
    from detection.live.arrivals import Arrival

KEPT_SECONDS = 30
HEADER_BYTES = 64 * 1024
LEFT = "The sender's connection closed."
# Where a reader can join a recording: a WebM cluster, or an MP4 fragment.
_WEBM_JOINT, _MP4_JOINT = rb"\x1f\x43\xb6\x75", rb"(?s)....moof\0\0\0\x10mfhd"

Entry = dict[bytes, bytes]


@cache
def _redis() -> Any:
    return redis.Redis.from_url(settings.REDIS_URL, socket_timeout=5, socket_connect_timeout=2)


@dataclass(frozen=True)
class Inbox:
    room_id: int
    user: str

    @property
    def key(self) -> str:
        return f"screenroom:room:{self.room_id}:{self.user}"

    def header_key(self, sender: str) -> str:
        return f"screenroom:push:{sender}"

    def add(self, sender: str, kind: str, content: bytes = b"", **details: int) -> None:
        """`kind` is `bytes`, which have an `offset`, or `video`, `audio` or `end`."""
        entry = {"sender": sender, "kind": kind, "content": content, "details": json.dumps(details)}
        oldest = int((time.time() - KEPT_SECONDS) * 1000)
        commands = _redis().pipeline(transaction=False)
        if kind == "bytes" and details["offset"] < HEADER_BYTES:
            commands.append(self.header_key(sender), content[:HEADER_BYTES])
        commands.expire(self.header_key(sender), KEPT_SECONDS if kind == "end" else 600)
        commands.xadd(self.key, entry, minid=oldest, approximate=False)
        commands.expire(self.key, KEPT_SECONDS).execute()


class Collector:
    """Reads one user's inbox from a moment on. It takes nothing out, so several can."""

    def __init__(self, inbox: Inbox, since: float) -> None:
        self._inbox = inbox
        self._position: bytes | str = f"{int(since * 1000)}-0"
        self._waiting: deque[Entry] = deque()
        self._stops_at: float | None = None

    def stop(self) -> None:
        """What has been pushed by now is still read."""
        self._stops_at = time.time()

    def arrivals(self) -> Iterator["Arrival"]:
        from detection.live.arrivals import Break, Shot, Snippet, runs_in

        sender = None
        while entry := self._next():
            if sender not in (None, entry[b"sender"]) or entry[b"kind"] == b"end":
                yield Break(LEFT)
            sender, came_at = entry[b"sender"], float(entry[b"came_at"])
            if entry[b"kind"] == b"bytes":
                yield from runs_in(self._recording(entry))
            elif entry[b"kind"] == b"video":
                yield Shot(came_at, entry[b"content"])
            elif entry[b"kind"] == b"audio":
                yield Snippet(came_at, entry[b"content"], json.loads(entry[b"details"]))

    def _recording(self, first: Entry) -> Iterator[bytes]:
        """One joined midway gets its header, and goes on from the next place that allows it."""
        chunks = self._chunks(first)
        if _offset(first):
            header = _redis().get(self._inbox.header_key(first[b"sender"].decode())) or b""
            joint = _MP4_JOINT if header[4:8] == b"ftyp" else _WEBM_JOINT
            # MPEG-TS has no header, and can be joined anywhere.
            if not header.startswith(b"G") and (header_end := re.search(joint, header)):
                held = b""
                for chunk in chunks:
                    if found := re.search(joint, held := held[-16:] + chunk):
                        yield header[: header_end.start()] + held[found.start() :]
                        break
        yield from chunks

    def _chunks(self, entry: Entry | None) -> Iterator[bytes]:
        assert entry is not None
        sender, offset = entry[b"sender"], _offset(entry)
        while entry:
            if (entry[b"sender"], _offset(entry)) != (sender, offset):
                self._waiting.appendleft(entry)
                return
            offset += len(entry[b"content"])
            yield entry[b"content"]
            entry = self._next()

    def _next(self) -> Entry | None:
        while not self._waiting:
            is_last_look = self._stops_at is not None
            block = None if is_last_look else 250
            answer = _redis().xread({self._inbox.key: self._position}, count=16, block=block)
            for self._position, entry in _entries(answer):
                came_at = int(self._position.split(b"-")[0]) / 1000
                if self._stops_at is not None and came_at > self._stops_at + 1:
                    return self._waiting.popleft() if self._waiting else None
                self._waiting.append(entry | {b"came_at": str(came_at).encode()})
            if is_last_look and not self._waiting:
                return None
        return self._waiting.popleft()


def _entries(answer: Any) -> Any:
    if isinstance(answer, dict):  # RESP3
        return next(iter(answer.values()), [[]])[0]
    return answer[0][1] if answer else []


def _offset(entry: Entry) -> int:
    return int(json.loads(entry[b"details"]).get("offset", -1))

"""Where a call's pieces wait for a worker: in Redis, for a short time.

Each kind of piece has a lane, which one worker at a time takes in order. Pieces are numbered, so
whoever takes the next one sees what was dropped or lost before it.
"""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cache
from itertools import accumulate, pairwise
from time import time
from typing import Any, Self

import redis
from django.conf import settings
from redis.exceptions import LockError

from tasks_api import broker
from tasks_api.models import Queue

WAITING_SECONDS = 120
# How long a worker that has died keeps others from its lane.
HOLD_SECONDS = 45


class Lane(StrEnum):
    AUDIO = "audio"
    VIDEO = "video"
    TEXT = "text"
    # Decoded sound, on its way from the voice check to the transcript.
    SPEECH = "speech"


MOST_WAITING = {Lane.AUDIO: 20, Lane.VIDEO: 5, Lane.TEXT: 50, Lane.SPEECH: 40}
# The latest judged pieces, which become evidence if the level rises.
MOST_RECENT = {Lane.AUDIO: 30, Lane.VIDEO: 4}


@dataclass(frozen=True)
class Piece:
    """One with no parts says that the sender has paused, so held sound need wait no longer."""

    number: int = 0
    # For each part, the second of the call at which it came, or at which it begins once decoded.
    times: Sequence[float] = ()
    parts: Sequence[bytes] = ()
    details: dict[str, Any] = field(default_factory=dict)

    def pack(self) -> bytes:
        head = [self.number, self.times, [len(part) for part in self.parts], self.details]
        return b"".join([json.dumps(head).encode(), b"\n", *self.parts])

    @classmethod
    def unpack(cls, packed: bytes) -> Self:
        head, _, body = packed.partition(b"\n")
        number, times, sizes, details = json.loads(head)
        parts = [body[start:end] for start, end in pairwise(accumulate(sizes, initial=0))]
        return cls(number, times, parts, details)


@cache
def _redis() -> Any:
    return redis.Redis.from_url(settings.REDIS_URL, socket_timeout=5, socket_connect_timeout=2)


def next_due(lane: Lane) -> str | None:
    """The task id of the call that has waited longest for its turn in this lane."""
    popped = _redis().zpopmin(f"screenroom:due:{lane}")
    return popped[0][0].decode() if popped else None


def any_due(lane: Lane) -> bool:
    return bool(_redis().exists(f"screenroom:due:{lane}"))


def calls_due(lane: Lane) -> tuple[int, float | None]:
    """How many calls wait for a turn, and since when the first has."""
    key = f"screenroom:due:{lane}"
    count, first = _redis().pipeline().zcard(key).zrange(key, 0, 0, withscores=True).execute()
    return count, first[0][1] if first else None


@dataclass(frozen=True)
class Line:
    """One call's part of one lane."""

    task_id: str
    lane: Lane

    def _key(self, name: str) -> str:
        return f"screenroom:call:{self.task_id}:{self.lane}:{name}"

    def add(self, piece: Piece) -> int:
        """Returns how many pieces wait now. Call `wake` next."""
        key = self._key("waiting")
        return (
            _redis().pipeline().rpush(key, piece.pack()).expire(key, WAITING_SECONDS).execute()[0]
        )

    def drop(self, count: int) -> list[Piece]:
        """Take out the oldest pieces, and return those that held media."""
        popped = _redis().lpop(self._key("waiting"), count) if count > 0 else None
        return [piece for piece in map(Piece.unpack, popped or ()) if piece.parts]

    def take(self) -> Piece | None:
        packed = _redis().lpop(self._key("waiting"))
        return Piece.unpack(packed) if packed else None

    def waiting(self) -> int:
        return int(_redis().llen(self._key("waiting")))

    def wake(self) -> None:
        self._ask_for_turn()
        broker.send(broker.JUDGE_CALLS, Queue.LIVE, self.lane)

    def _ask_for_turn(self) -> None:
        _redis().zadd(f"screenroom:due:{self.lane}", {self.task_id: time()}, nx=True)

    @contextmanager
    def turn(self) -> Iterator[bool]:
        """False if another worker has the line. That one will see to whatever still waits."""
        lock = _redis().lock(self._key("turn"), HOLD_SECONDS)
        if not lock.acquire(blocking=False):
            yield False
            return
        try:
            yield True
        finally:
            with suppress(LockError):
                lock.release()
            if self.waiting():
                self._ask_for_turn()

    def has_worker(self) -> bool:
        return bool(_redis().exists(self._key("turn")))

    def recall(self, name: str = "held") -> Piece | None:
        packed = _redis().get(self._key(name))
        return Piece.unpack(packed) if packed else None

    def hold(self, piece: Piece, name: str = "held", seconds: int = WAITING_SECONDS) -> None:
        """Leave something for whoever takes the next piece."""
        _redis().set(self._key(name), piece.pack(), ex=seconds)

    def add_recent(self, piece: Piece) -> None:
        key, most = self._key("recent"), MOST_RECENT[self.lane]
        commands = _redis().pipeline().rpush(key, piece.pack()).ltrim(key, -most, -1)
        commands.expire(key, WAITING_SECONDS).execute()

    def take_recent(self) -> list[Piece]:
        packed = _redis().lpop(self._key("recent"), MOST_RECENT[self.lane])
        return list(map(Piece.unpack, packed or ()))


def forget_media(task_id: str) -> None:
    names = ("waiting", "held", "recent")
    _redis().delete(*(Line(task_id, lane)._key(name) for lane in Lane for name in names))

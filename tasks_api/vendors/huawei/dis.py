"""The `dis` output: a Redis stream, on the server that the broker may share."""

import re

import redis
from django.conf import settings

from tasks_api.errors import Refusal
from tasks_api.models import Queue
from tasks_api.outbound import OutboundError

# With no dot or colon, a name cannot be one of Channels' keys or Kombu's bindings.
NAME = re.compile(r"[A-Za-z0-9_-]{1,64}")
# A Celery queue is a key of its own name. The further names leave room for more queues.
RESERVED = {*Queue.values, "calls", "rooms", "streams"}
RESERVED_PREFIXES = ("_kombu", "asgi", "celery", "screenroom", "unacked")
# The stream lives in memory, so the oldest entries go.
MOST_ENTRIES = 10_000
TIMEOUT_SECONDS = 10


def problem_with_name(name: str) -> str:
    if not NAME.fullmatch(name):
        return "A stream's name is 1 to 64 letters, digits, hyphens or underscores."
    if name in RESERVED or name.startswith(RESERVED_PREFIXES):
        return f"The name {name} is kept for Screenroom's own use. Choose another."
    return ""


def append(name: str, task_id: str, message: str) -> None:
    client = redis.Redis.from_url(
        settings.REDIS_URL, socket_timeout=TIMEOUT_SECONDS, socket_connect_timeout=TIMEOUT_SECONDS
    )
    try:
        with client:
            client.xadd(name, {"task_id": task_id, "data": message}, maxlen=MOST_ENTRIES)
    except redis.ResponseError as error:
        raise Refusal("output_failed", f"Redis refused the stream {name}: {error}") from error
    except redis.RedisError as error:
        reason = f"The stream {name} could not be written: Redis cannot be reached."
        raise OutboundError("output_failed", reason, temporary=True) from error

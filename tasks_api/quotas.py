"""Requests a minute and open sockets, counted in Redis so that all web processes agree.

While Redis is away nothing is counted, since a limit must not turn an outage into a larger one.
"""

import logging
import time
from collections.abc import Callable
from functools import cache
from typing import Any

import redis
from django.conf import settings
from django.http import HttpRequest
from redis.backoff import NoBackoff
from redis.retry import Retry

from tasks_api import bodies
from tasks_api.errors import TooMany

logger = logging.getLogger(__name__)

WINDOW_SECONDS = 60
# A seat that a dead web process held is free again after this long.
SEAT_SECONDS = 60
# After a failure, so that requests do not each wait for a timeout.
REST_SECONDS = 5

_SPEND = """
redis.call('set', KEYS[1], 0, 'ex', ARGV[2], 'nx')
return {redis.call('incrby', KEYS[1], ARGV[1]), redis.call('ttl', KEYS[1])}
"""
_SIT = """
local now = tonumber(redis.call('time')[1])
redis.call('zremrangebyscore', KEYS[1], '-inf', now)
if redis.call('zcard', KEYS[1]) >= tonumber(ARGV[2]) and not redis.call('zscore', KEYS[1], ARGV[1])
then return 0 end
redis.call('zadd', KEYS[1], now + ARGV[3], ARGV[1])
return redis.call('expire', KEYS[1], ARGV[3])
"""


class _Counters:
    def __init__(self, url: str) -> None:
        self._client = redis.Redis.from_url(
            url, socket_timeout=1, socket_connect_timeout=1, retry=Retry(NoBackoff(), 1)
        )
        self._rests_until = 0.0

    def run(self, command: Callable[[Any], Any]) -> Any:
        """None if Redis does not answer."""
        if time.monotonic() < self._rests_until:
            return None
        try:
            return command(self._client)
        except redis.RedisError as error:
            self._rests_until = time.monotonic() + REST_SECONDS
            logger.warning("Rates and sockets are not limited while Redis is away: %s", error)
            return None


_counters = cache(_Counters)


def _run(command: Callable[[Any], Any]) -> Any:
    return _counters(settings.REDIS_URL).run(command)


def spend_request(request: HttpRequest, holder: str) -> None:
    """Call once the caller is known, or strangers could use up someone's allowance."""
    # An announced request comes again with its body, and is counted then.
    cost, most = 0 if bodies.announcement(request) else 1, settings.REQUESTS_A_MINUTE
    name = f"screenroom:requests:{holder}"
    answer = _run(lambda client: client.eval(_SPEND, 1, name, cost, WINDOW_SECONDS))
    spent, seconds = answer or (0, 0)
    if spent - cost >= most:
        wait = max(1, seconds)
        message = f"The limit is {most:,} requests a minute. Try again in {wait} s."
        raise TooMany("rate_limited", message, retry_after=wait)


def take_seat(holder: str, seat: str) -> bool:
    """Takes or renews one of the holder's places for a socket. False if all are in use."""
    arguments = (f"screenroom:sockets:{holder}", seat, settings.SOCKETS_A_USER, SEAT_SECONDS)
    return _run(lambda client: client.eval(_SIT, 1, *arguments)) != 0


def leave_seat(holder: str, seat: str) -> None:
    _run(lambda client: client.zrem(f"screenroom:sockets:{holder}", seat))

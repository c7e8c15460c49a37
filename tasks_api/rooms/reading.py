"""Keeps reading one stream, whatever becomes of its connection."""

import logging
import random
import threading
import time
from contextlib import closing
from typing import Any

from redis import RedisError

from detection.errors import MediaError
from detection.live.arrivals import Break
from detection.live.intake import Intake
from tasks_api.errors import Refusal
from tasks_api.outbound import OutboundError
from tasks_api.rooms.addresses import Whereabouts
from tasks_api.rooms.pulling import Puller
from tasks_api.rooms.pushing import Collector, Inbox

logger = logging.getLogger(__name__)

# Short, because whatever is sent during the wait goes unchecked.
FIRST_WAIT, LONGEST_WAIT = 0.2, 4.0
STEADY_SECONDS = 10


class Reader:
    def __init__(self, where: Whereabouts, intake: Intake, since: float, task_id: str) -> None:
        """`since` is the Unix time from which pushed media is read."""
        self.where, self._intake, self._task_id = where, intake, task_id
        self._source: Any = (
            Puller(where)
            if where.room_id is None
            else Collector(Inbox(where.room_id, where.user), since)
        )
        self._trouble: tuple[dict[str, str], float] = ({}, 0.0)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="stream-reader", daemon=True)
        self._thread.start()

    @property
    def trouble(self) -> dict[str, str]:
        """The last failure, unless media has come since."""
        trouble, reached = self._trouble
        return trouble if reached == self._intake.clock.reached else {}

    def stop(self) -> None:
        self._stopping.set()
        self._source.stop()

    def join(self, seconds: float) -> bool:
        self._thread.join(seconds)
        return not self._thread.is_alive()

    def _run(self) -> None:
        wait = FIRST_WAIT
        while True:
            began, reached = time.monotonic(), self._intake.clock.reached
            reason = self._read_once()
            if self._stopping.is_set():
                return
            self._intake.take(Break(reason))
            # A server that keeps us waiting for a publisher has spaced the tries by itself.
            is_steady = max(time.monotonic() - began, self._intake.clock.reached - reached)
            wait = FIRST_WAIT if is_steady >= STEADY_SECONDS else min(wait * 1.5, LONGEST_WAIT)
            if self._stopping.wait(wait * random.uniform(0.8, 1.2)):
                return

    def _read_once(self) -> str:
        """Returns why the media stopped."""
        try:
            with closing(self._source.arrivals()) as arrivals:
                for arrival in arrivals:
                    self._intake.take(arrival)
            return "The stream ended."
        except (OutboundError, MediaError, Refusal) as error:
            code, message = error.code, error.message
        except RedisError:
            code, message = "unavailable", "The broker could not be reached."
        except Exception as error:
            # Not its message, which can hold the address.
            name = type(error).__name__
            logger.error("Task %s: %s", self._task_id, name, exc_info=_without_message(error))
            code, message = "internal_error", f"Reading failed ({name}; see the worker's log)."
        if not self._stopping.is_set():
            self._trouble = {"code": code, "message": message}, self._intake.clock.reached
        return message


def _without_message(error: Exception) -> Exception:
    return Exception(type(error).__name__).with_traceback(error.__traceback__)

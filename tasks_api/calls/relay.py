"""Carries small messages to a call's socket, in whichever web process it is."""

import asyncio
import logging
import threading
from functools import cache
from typing import Any

from channels.layers import get_channel_layer

logger = logging.getLogger(__name__)

PATIENCE_SECONDS = 3


def group_of(task_id: str) -> str:
    return f"call.{task_id}"


@cache
def _loop() -> asyncio.AbstractEventLoop:
    # The layer connects once for each loop, and `async_to_sync` would make a loop a message.
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, name="call-relay", daemon=True).start()
    return loop


def tell(task_id: str, kind: str, **content: Any) -> None:
    """Runs the socket's `call_<kind>` handler. A socket also reads its call as it renews it."""
    sending = get_channel_layer().group_send(group_of(task_id), {"type": f"call.{kind}", **content})
    try:
        asyncio.run_coroutine_threadsafe(sending, _loop()).result(PATIENCE_SECONDS)
    except Exception as error:
        logger.warning("Could not reach the socket of task %s: %r", task_id, error)

"""Tells a project's open pages that it has changed. They fetch what changed themselves."""

import asyncio
import logging
import os
import threading
import time
from functools import cache
from queue import SimpleQueue

from channels.layers import get_channel_layer
from django.db import transaction

logger = logging.getLogger(__name__)

# A burst of changes within this time is one message.
GATHER_SECONDS = 0.15
PATIENCE_SECONDS = 3


def group_of(project_id: str) -> str:
    return f"project.{project_id}"


def tell_pages(project_id: str) -> None:
    """A thread sends the message after the commit, so no broker can delay or fail the change."""
    transaction.on_commit(lambda: _outbox(os.getpid()).put(project_id), robust=True)


@cache
def _outbox(process: int) -> SimpleQueue[str]:
    """One for each process, because threads do not survive a fork."""
    outbox: SimpleQueue[str] = SimpleQueue()
    threading.Thread(target=_send_all, args=[outbox], name="changes", daemon=True).start()
    return outbox


def _send_all(outbox: SimpleQueue[str]) -> None:
    # The layer connects once for each loop.
    loop = asyncio.new_event_loop()
    while True:
        changed = {outbox.get()}
        time.sleep(GATHER_SECONDS)
        changed.update(outbox.get() for _ in range(outbox.qsize()))
        try:
            loop.run_until_complete(asyncio.wait_for(_send(changed), PATIENCE_SECONDS))
        except Exception as error:
            # Pages also look now and then by themselves, and commands run with no broker at all.
            logger.debug("Open pages could not be told of a change: %r", error)


async def _send(project_ids: set[str]) -> None:
    for project_id in project_ids:
        await get_channel_layer().group_send(group_of(project_id), {"type": "project.changed"})

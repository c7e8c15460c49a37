"""The ids that every log line carries: of the request, and of the task being worked on."""

import contextlib
import threading
import uuid
from collections.abc import Iterator
from contextvars import ContextVar

_ids: ContextVar[dict[str, str]] = ContextVar("ids")
# A scan's threads inherit no context, but a process that scans in its main thread does no more.
_of_process: dict[str, str] = {}


def current() -> dict[str, str]:
    return _ids.get(_of_process)


@contextlib.contextmanager
def bound(**ids: str) -> Iterator[None]:
    token = _ids.set(ids)
    try:
        yield
    finally:
        _ids.reset(token)


@contextlib.contextmanager
def working_on(task_id: str, **ids: str) -> Iterator[None]:
    is_only_work = threading.current_thread() is threading.main_thread()
    before = dict(_of_process)
    if is_only_work:
        _of_process.update(ids, task_id=task_id)
    try:
        with bound(**ids, task_id=task_id):
            yield
    finally:
        if is_only_work:
            _of_process.clear()
            _of_process.update(before)


def note(**ids: str) -> None:
    """Add to the ids of the request under way, if there is one."""
    if "request_id" in current():
        current().update(ids)


def request_id() -> str:
    """32 hex digits."""
    return current().get("request_id") or uuid.uuid4().hex

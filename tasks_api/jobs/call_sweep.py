"""Ends the calls that have no socket, and wakes workers for pieces that a lost message left."""

import contextlib
import logging
from datetime import timedelta

from django.utils import timezone
from redis import RedisError

from tasks_api.actions.calls import end_lapsed_call
from tasks_api.calls import lanes
from tasks_api.calls.lanes import Lane, Line, Piece
from tasks_api.errors import NotFound
from tasks_api.models.calls import Call
from tasks_api.models.tasks import ACTIVE_STATES

logger = logging.getLogger(__name__)

# After this, the call ends with its last pieces unchecked.
TIME_TO_CATCH_UP = timedelta(seconds=90)


def sweep_calls() -> None:
    active = Call.objects.filter(lease_ends__isnull=False, task__state__in=ACTIVE_STATES)
    for task_id, ends in active.values_list("task_id", "lease_ends"):
        assert ends is not None
        overdue = timezone.now() - ends
        try:
            is_busy = _rouse(task_id, has_lapsed=overdue > timedelta())
        except RedisError as error:
            logger.warning("The pieces of task %s cannot be reached: %s", task_id, error)
            is_busy = True
        if overdue > (TIME_TO_CATCH_UP if is_busy else timedelta()):
            with contextlib.suppress(NotFound, RedisError):
                if end_lapsed_call(task_id):
                    lanes.forget_media(task_id)


def _rouse(task_id: str, *, has_lapsed: bool) -> bool:
    """Whether any piece is still to be judged."""
    is_busy = False
    # In the order in which pieces move, so that one on its way between lanes is not missed.
    for lane in Lane:
        line = Line(task_id, lane)
        waiting, has_worker = line.waiting(), line.has_worker()
        if lane == Lane.SPEECH and has_lapsed and not (is_busy or waiting or has_worker):
            held = line.recall()
            waiting = line.add(Piece()) if held and held.parts[0] else 0
        if waiting and not has_worker:
            line.wake()
        is_busy = is_busy or bool(waiting) or has_worker
    return is_busy

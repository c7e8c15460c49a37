"""Times a piece of work, and names its task in the log."""

import contextlib
import time
from collections.abc import Callable, Iterator

from django.utils import timezone

from tasks_api import tracing
from tasks_api.metrics import tallies
from tasks_api.models import Job, Task, TaskState


@contextlib.contextmanager
def stage(name: str, task_id: str) -> Iterator[None]:
    began = time.monotonic()
    try:
        with tracing.working_on(task_id, stage=name):
            yield
    finally:
        tallies.STAGE_SECONDS.observe(time.monotonic() - began, name)


def as_stage(run: Callable[[Job], None]) -> Callable[[Job], None]:
    def timed(job: Job) -> None:
        tallies.WAIT_SECONDS.observe((timezone.now() - job.due_at).total_seconds(), job.queue)
        with stage(job.kind, job.task_id):
            run(job)

    return timed


def count_end(task: Task) -> None:
    tallies.TASKS_ENDED.add(1, task.kind, task.state, task.suggestion or "none")
    tallies.MEDIA_SECONDS.add(task.duration or 0, task.kind)
    if task.state == TaskState.SUCCEEDED and task.finished_at and not task.is_live:
        tallies.FILE_SECONDS.observe((task.finished_at - task.created_at).total_seconds())

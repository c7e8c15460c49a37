"""Filmstrips, which are made only for videos that someone will look at."""

from django.db import transaction

from tasks_api.actions.jobs import enqueue_job, holding
from tasks_api.actions.states import lock_task
from tasks_api.models import Job, JobKind, Task, TaskState
from tasks_api.models.findings import Filmstrip

# Above any task's, since the job is brief and a person may be waiting for it.
PRIORITY = 101


def can_have_filmstrip(task: Task) -> bool:
    is_video = task.media.get("kind") == "video" and task.media.get("width") and task.duration
    return bool(is_video and task.blob_id and not task.is_live) and (
        task.state == TaskState.SUCCEEDED
    )


def request_filmstrip(task: Task) -> None:
    """Ask a worker for one, where it is lacking and possible."""
    made, asked = Filmstrip.objects.filter(task=task), task.jobs.filter(kind=JobKind.FILMSTRIP)
    if not can_have_filmstrip(task) or made.exists() or asked.exists():
        return
    with transaction.atomic():
        if can_have_filmstrip(lock_task(task.id)) and not (made.exists() or asked.exists()):
            enqueue_job(task, JobKind.FILMSTRIP)
            asked.update(priority=PRIORITY)


def save_filmstrip(job: Job, name: str, times: list[float]) -> None:
    with holding(job) as task:
        job.while_held().delete()
        Filmstrip.objects.update_or_create(task=task, defaults={"name": name, "times": times})

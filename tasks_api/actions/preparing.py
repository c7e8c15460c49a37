"""What moderators need of a task that the machine has finished with."""

from tasks_api.actions.filmstrips import request_filmstrip
from tasks_api.actions.sampling import draw_sample
from tasks_api.models import Task, TaskState

# A shorter video gets its filmstrip when it is opened, or is next in line.
LONG_VIDEO_SECONDS = 60


def prepare_for_people(task: Task) -> None:
    """For a locked task that has just ended."""
    if task.state != TaskState.SUCCEEDED or task.decision:
        return
    if task.suggestion != "review":
        draw_sample(task)
    elif (task.duration or 0) >= LONG_VIDEO_SECONDS:
        request_filmstrip(task)

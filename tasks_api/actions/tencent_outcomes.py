"""Ends a VOD task once all its core tasks have ended. Call inside their transaction."""

from django.db.models import Q
from django.utils import timezone

from tasks_api.actions.tencent_events import send_event
from tasks_api.models import Delivery, DeliveryState, Task
from tasks_api.models.tencent import VodFile, VodTask, VodTaskKind
from tasks_api.vendors.tencent_vod import task_answers
from tasks_api.vendors.tencent_vod.links import Links

EVENTS = {VodTaskKind.REVIEW: "ReviewAudioVideoComplete", VodTaskKind.PULL: "PullComplete"}


def note_end(task: Task) -> None:
    # The lock makes the later of the media's and the cover's ends see the earlier.
    owner = VodTask.objects.select_for_update().filter(Q(task=task) | Q(cover_task=task)).first()
    if owner is None:
        return
    if task.media and task.id == owner.task_id:
        measures = {name: task.media[name] for name in ("container", "width", "height")}
        files = VodFile.objects.filter(pk=owner.file_id)
        files.update(measures=measures | {"duration": task.duration})
    finish_if_done(owner.id)


def forget_cover(cover: Task) -> None:
    """A review's event quotes both its tasks, and belongs to the media's. One still due is sent."""
    media = VodTask.objects.filter(cover_task=cover).values("task")
    sent = Delivery.objects.filter(task__in=media, event=EVENTS[VodTaskKind.REVIEW])
    sent.exclude(state=DeliveryState.PENDING).delete()


def finish_if_done(vod_task_id: str) -> None:
    ended = VodTask.objects.with_status().get(pk=vod_task_id)
    if ended.status in task_answers.UNDER_WAY:
        return
    ended.finished_at = timezone.now()
    ended.save(update_fields=["finished_at"])
    if ended.kind == VodTaskKind.PULL or (ended.review or {})["notifies"]:
        send_event(
            ended.project_id,
            EVENTS[VodTaskKind(ended.kind)],
            lambda: task_answers.task_object(ended, Links.for_event()),
            task=ended.task or ended.cover_task,
        )

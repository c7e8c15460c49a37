"""The record of what a Huawei task's outputs have been given, and the life of hosted results."""

import contextlib
from datetime import timedelta

from django.db import transaction
from django.db.models import Q
from django.utils import timezone

from tasks_api.actions.audit import SYSTEM, record
from tasks_api.actions.deliveries import enqueue_delivery
from tasks_api.actions.jobs import enqueue_job
from tasks_api.actions.media import delete_object, find_object, put_object
from tasks_api.actions.states import lock_task
from tasks_api.errors import NotFound
from tasks_api.models import JobKind, Task, TaskState
from tasks_api.models.huawei import HostedResult, HuaweiTask

HOSTING_LASTS = timedelta(hours=48)


def lock_row(task_id: str) -> HuaweiTask:
    """The task's lock guards this row too."""
    return lock_task(task_id).huawei


def request_publishing(task: Task) -> None:
    """Call with the task locked. A job that has not begun will see the latest state anyway."""
    is_ours = HuaweiTask.objects.filter(task=task).update(publish_error="")
    if is_ours and not task.jobs.filter(kind=JobKind.PUBLISH, lease="").exists():
        enqueue_job(task, JobKind.PUBLISH)


@transaction.atomic
def finish_publishing(published: HuaweiTask, event: str, message: str) -> bool:
    """False if the task has changed since `published` was read, which left the outputs stale."""
    row = lock_row(published.task_id)
    if row.revision != published.revision:
        return False
    if row.published_revision != row.revision:
        row.published_revision, row.publish_error = row.revision, ""
        row.result_written = row.task.state == TaskState.SUCCEEDED
        row.save()
        row.task.save(update_fields=["updated_at"])
        send_webhook(row, event, message)
    return True


def fail_publishing(task: Task, reason: str) -> None:
    """Call with the task locked."""
    HuaweiTask.objects.filter(task=task).update(publish_error=reason)
    task.save(update_fields=["updated_at"])
    record(task.project_id, SYSTEM, "task.output_failed", task, reason=reason)


def send_webhook(row: HuaweiTask, event: str, message: str) -> None:
    if webhook := row.output.get("webhook"):
        task, url, headers = row.task, webhook["url"], webhook["headers"]
        enqueue_delivery(
            task.project_id, event, url, message, task=task, dialect=task.origin, headers=headers
        )


def host_result(row: HuaweiTask, content: bytes) -> None:
    project, until = row.task.project, timezone.now() + HOSTING_LASTS
    # The record comes first, so that a crash leaves no object that never expires.
    HostedResult.objects.update_or_create(
        task=row.task, defaults={"project": project, "key": row.hosted_key, "expires_at": until}
    )
    put_object(project, project.bucket, row.hosted_key, [content], actor=SYSTEM)
    HuaweiTask.objects.filter(pk=row.pk).update(hosted_until=until)


def remove_hosted_result(task: Task) -> None:
    _remove_hosted(Q(task=task))


def remove_expired_results() -> None:
    """For the periodic tidy. It also takes those whose task was deleted through another API."""
    _remove_hosted(Q(expires_at__lt=timezone.now()) | Q(task=None))


def _remove_hosted(which: Q) -> None:
    matching = HostedResult.objects.filter(which)
    for hosted_id in list(matching.values_list("id", flat=True)):
        with transaction.atomic():
            # A decision may have renewed it meanwhile.
            if hosted := matching.select_for_update().filter(pk=hosted_id).first():
                with contextlib.suppress(NotFound):
                    stored = find_object(hosted.project, hosted.project.bucket, hosted.key)
                    delete_object(stored, actor=SYSTEM)
                hosted.delete()

"""How long a project keeps its tasks and files, and the deletion of what is older."""

import time
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Any

from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone

from tasks_api.actions import tencent_files
from tasks_api.actions.audit import Actor, record
from tasks_api.actions.media import delete_object
from tasks_api.actions.states import move_task, purge_if_idle
from tasks_api.models import Delivery, DeliveryState, Job, Project, StoredObject, Task, TaskState
from tasks_api.models.operations import Retention
from tasks_api.models.providers import Callback, CallbackState
from tasks_api.models.quality import Recheck
from tasks_api.models.tasks import ENDED_STATES
from tasks_api.models.tencent import VodFile
from tasks_api.scrubbing import request_scrub

RETENTION = Actor("retention")
BATCH = 100
# Less than the time between two tidies. The next one goes on from there.
PATIENCE_SECONDS = 480
PASSED = Q(decision="pass") | Q(decision=None, suggestion="pass")


@transaction.atomic
def set_retention(project: Project, *, actor: Actor, **days: int | None) -> Retention:
    retention, _ = Retention.objects.update_or_create(project=project, defaults=days)
    record(project.id, actor, "project.retention_set", project, **days)
    return retention


def _before(days: int) -> datetime:
    return timezone.now() - timedelta(days=days)


def _idle_for(days: int | None) -> Q:
    if days is None:
        return Q(pk__in=[])
    cutoff = _before(days)
    # `created_at` follows from the rest, but it is what the index holds.
    ended = Q(created_at__lt=cutoff, finished_at__lt=cutoff)
    answered = Recheck.objects.filter(task=OuterRef("pk"), decided_at__gte=cutoff)
    return ended & (Q(decided_at=None) | Q(decided_at__lt=cutoff)) & ~Q(Exists(answered))


def expired_tasks(retention: Retention) -> QuerySet[Task]:
    """Never one that a person, a worker or a webhook's receiver has still to see."""
    of_task = {"task": OuterRef("pk")}
    is_old = (PASSED & _idle_for(retention.passed_days)) | (
        ~PASSED & _idle_for(retention.other_days)
    )
    return (
        Task.objects.filter(is_old, project=retention.project_id, state__in=ENDED_STATES)
        .exclude(suggestion="review", decision=None)
        .exclude(Exists(Recheck.objects.filter(**of_task, decision=None)))
        .exclude(Exists(Job.objects.filter(**of_task)))
        .exclude(Exists(Delivery.objects.filter(**of_task, state=DeliveryState.PENDING)))
    )


def expired_objects(retention: Retention) -> QuerySet[StoredObject]:
    own, days = StoredObject.objects.filter(project=retention.project_id), retention.file_days
    return own.filter(updated_at__lt=_before(days)) if days else own.none()


def expired_vod_files(retention: Retention) -> QuerySet[VodFile]:
    own, days = VodFile.objects.filter(project=retention.project_id), retention.file_days
    return own.filter(created_at__lt=_before(days)) if days else own.none()


def count_expired(retention: Retention) -> dict[str, int]:
    files = expired_objects(retention).count() + expired_vod_files(retention).count()
    return {"tasks": expired_tasks(retention).count(), "files": files}


def apply_retention(should_stop: Callable[[], bool] = lambda: False) -> None:
    """A batch of each project in turn, so that one's backlog delays no other."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    waiting = list(Retention.objects.values_list("pk", flat=True))
    while waiting and time.monotonic() < deadline and not should_stop():
        # Read for each batch, so that raising a period stops a deletion under way.
        retention = Retention.objects.get(pk=waiting.pop(0))
        if _delete_batch(retention):
            waiting.append(retention.pk)
        else:
            _forget_stray_callbacks(retention)


def _delete_batch(retention: Retention) -> int:
    kinds: list[tuple[QuerySet[Any], Callable[[Any], None]]] = [
        (expired_tasks(retention), _expire_task),
        (expired_objects(retention), _expire_object),
        (expired_vod_files(retention), _expire_vod_file),
    ]
    count = 0
    for expired, delete in kinds:
        for key in list(expired.values_list("pk", flat=True)[:BATCH]):
            with transaction.atomic():
                # Asked again under the lock: an appeal or a new upload may just have come.
                row = expired.model._default_manager.select_for_update().filter(pk=key).first()
                if row and expired.filter(pk=key).exists():
                    delete(row)
                    count += 1
    return count


def _expire_task(task: Task) -> None:
    move_task(task, TaskState.DELETING, actor=RETENTION)
    transaction.on_commit(lambda: purge_if_idle(task.id))


def _expire_object(stored: StoredObject) -> None:
    delete_object(stored, actor=RETENTION)


def _expire_vod_file(file: VodFile) -> None:
    tencent_files.delete_file(file, actor=RETENTION)


def _forget_stray_callbacks(retention: Retention) -> None:
    """One that failed or was ignored belongs to no task, and its body can hold a transcript."""
    if retention.other_days:
        strays = Callback.objects.filter(provider__project=retention.project_id, task=None)
        old = strays.filter(created_at__lt=_before(retention.other_days))
        if old.exclude(state=CallbackState.PENDING).delete()[0]:
            request_scrub()

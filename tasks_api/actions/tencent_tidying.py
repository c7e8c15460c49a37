"""Removes what Tencent's APIs keep only for a while. Safe to run on many hosts at once."""

from datetime import timedelta

from django.db import transaction
from django.utils import timezone

from tasks_api.actions import tencent_events, tencent_files, tencent_objects
from tasks_api.actions.audit import SYSTEM
from tasks_api.actions.media import delete_object
from tasks_api.models.tencent import CosUpload, VodClaim, VodEvent, VodFile, VodTask, VodUpload

# For a pull, and for a review whose core tasks were deleted.
BARE_TASKS_KEPT_FOR = timedelta(days=30)


def tidy_tencent() -> None:
    now = timezone.now()
    VodClaim.objects.filter(expires_at__lt=now).delete()
    VodEvent.objects.filter(created_at__lt=now - tencent_events.KEPT_FOR).delete()
    bare_tasks = VodTask.objects.filter(task=None, cover_task=None)
    bare_tasks.filter(created_at__lt=now - BARE_TASKS_KEPT_FOR).delete()
    for file in VodFile.objects.filter(expires_at__lt=now):
        tencent_files.delete_file(file, actor=SYSTEM)
    for upload in VodUpload.objects.filter(expires_at__lt=now).select_related("key__project"):
        _drop_upload(upload)
    for parts in CosUpload.objects.filter(created_at__lt=now - tencent_objects.PARTS_KEPT_FOR):
        tencent_objects.abort_upload(parts)


def _drop_upload(upload: VodUpload) -> None:
    project = upload.key.project
    place = {"bucket": project.bucket, "key__in": upload.object_keys}
    for stored in project.stored_objects.filter(**place):
        delete_object(stored, actor=SYSTEM)
    with transaction.atomic():
        for parts in project.cos_uploads.filter(**place):
            tencent_objects.abort_upload(parts)
        upload.delete()

"""VOD's files: uploaded through COS or the console, found, and deleted."""

import secrets
from dataclasses import asdict
from datetime import timedelta
from typing import Any

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from tasks_api.actions.audit import Actor, record
from tasks_api.actions.media import discard_after_commit
from tasks_api.actions.tencent_events import send_event
from tasks_api.actions.tencent_reviews import ReviewOrder, start_review
from tasks_api.errors import NotFound, Refusal
from tasks_api.models import ApiKey, Blob, Project
from tasks_api.models.tencent import VodFile, VodTask, VodUpload, new_file_id
from tasks_api.vendors.tencent_vod import file_answers
from tasks_api.vendors.tencent_vod.links import Links

UPLOAD_LIFETIME = timedelta(hours=12)


def live_files(project: Project) -> QuerySet[VodFile]:
    return project.vod_files.exclude(expires_at__lte=timezone.now()).select_related("blob", "cover")


def find_file(project: Project, file_id: str) -> VodFile:
    file = live_files(project).filter(pk=file_id).first()
    if file is None:
        raise NotFound("InvalidParameterValue.FileId", f"There is no file {file_id!r}.")
    return file


def create_file(
    project: Project, blob: Blob, cover: Blob | None, fields: dict[str, Any], *, actor: Actor
) -> VodFile:
    file = project.vod_files.create(blob=blob, cover=cover, **fields)
    record(project.id, actor, "vod_file.stored", file, size=blob.size)
    # Stored fields hold the expiry as text.
    file.refresh_from_db(fields=["expires_at"])
    return file


@transaction.atomic
def add_upload(
    project: Project,
    blob: Blob,
    cover: Blob | None,
    fields: dict[str, Any],
    order: ReviewOrder | None,
    *,
    actor: Actor,
) -> tuple[VodFile, VodTask | None]:
    """Make a file of uploaded bytes, start its review and tell of it."""
    file = create_file(project, blob, cover, fields, actor=actor)
    review = start_review(file, order, actor=actor) if order else None
    send_event(
        project.id, "NewFileUpload", lambda: file_answers.upload(file, review, Links.for_event())
    )
    return file, review


@transaction.atomic
def apply_upload(key: ApiKey, fields: dict[str, Any], order: ReviewOrder | None) -> VodUpload:
    if order:
        order = order.for_file(has_cover=bool(fields["cover_extension"]))
    upload = key.vod_uploads.create(
        access_key="TMP" + secrets.token_hex(12).upper(),
        secret_key=secrets.token_hex(20),
        token=secrets.token_hex(32),
        file_fields=fields | {"id": new_file_id()},
        review=asdict(order) if order else None,
        expires_at=timezone.now() + UPLOAD_LIFETIME,
    )
    record(key.project_id, Actor.of_key(key), "vod_upload.applied", VodFile(**upload.file_fields))
    return upload


@transaction.atomic
def resume_upload(project: Project, session_key: str) -> VodUpload:
    upload = _lock_upload(project, session_key)
    if upload.is_committed:
        raise Refusal("InvalidParameterValue.VodSessionKey", "This upload is committed already.")
    upload.expires_at = timezone.now() + UPLOAD_LIFETIME
    upload.save()
    return upload


@transaction.atomic
def commit_upload(project: Project, session_key: str, *, actor: Actor) -> VodFile:
    """A repeat gives the same file and starts nothing, so a lost answer is safe to retry."""
    upload = _lock_upload(project, session_key)
    if upload.is_committed:
        return find_file(project, upload.file_fields["id"])
    objects = project.stored_objects.filter(bucket=project.bucket, key__in=upload.object_keys)
    blobs = {stored.key: stored.blob for stored in objects.select_for_update()}
    if missing := [key for key in upload.object_keys if key not in blobs]:
        message = f"Nothing has been uploaded to /{missing[0]} in {project.bucket} yet."
        raise Refusal("FailedOperation", message)
    media, *covers = (blobs[key] for key in upload.object_keys)
    order = ReviewOrder(**upload.review) if upload.review else None
    cover = covers[0] if covers else None
    file, _ = add_upload(project, media, cover, upload.file_fields, order, actor=actor)
    objects.delete()
    upload.is_committed = True
    upload.save()
    return file


@transaction.atomic
def delete_file(file: VodFile, *, actor: Actor) -> None:
    """Its reviews keep the bytes that they checked."""
    if VodFile.objects.filter(pk=file.pk).delete()[0]:
        record(file.project_id, actor, "vod_file.deleted", file)
        send_event(file.project_id, "FileDeleted", lambda: {"FileIdSet": [file.id]})
        discard_after_commit(file.blob_id, file.cover_id)


def _lock_upload(project: Project, session_key: str) -> VodUpload:
    live = VodUpload.objects.filter(key__project=project, expires_at__gt=timezone.now())
    upload = live.select_for_update(of=["self"]).filter(pk=session_key).first()
    if upload is None:
        message = "The VodSessionKey is unknown or has expired. Apply for the upload again."
        raise NotFound("InvalidParameterValue.VodSessionKey", message)
    return upload

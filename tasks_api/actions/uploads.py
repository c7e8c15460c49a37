"""A file that arrives in pieces, over as many requests as it takes."""

import itertools
from collections.abc import Iterable
from datetime import timedelta

from django.db import transaction
from django.utils import timezone

from tasks_api.actions import media
from tasks_api.errors import Conflict, NotFound, TooLarge
from tasks_api.models import Blob, Project
from tasks_api.models.uploads import Upload

# From the last piece.
KEPT_FOR = timedelta(hours=24)


def begin_upload(project: Project, length: int, name: str, metadata: str) -> Upload:
    media.check_size(length)
    expires_at = timezone.now() + KEPT_FOR
    return project.uploads.create(
        length=length, name=media.tidy_name(name), metadata=metadata, expires_at=expires_at
    )


def find_upload(project: Project, upload_id: str) -> Upload:
    live = project.uploads.filter(expires_at__gt=timezone.now())
    if (upload := live.filter(pk=upload_id).first() if upload_id.isalnum() else None) is None:
        raise _gone()
    return upload


def check_offset(upload: Upload, offset: int) -> None:
    if offset != upload.offset:
        message = f"The upload holds {upload.offset} bytes, not {offset}. Go on from there."
        raise Conflict("wrong_offset", message)


def append_piece(upload: Upload, offset: int, chunks: Iterable[bytes]) -> Upload:
    blob = media.store_blob(upload.project, chunks)
    try:
        with transaction.atomic():
            upload = _lock(upload)
            check_offset(upload, offset)
            if offset + blob.size > upload.length:
                raise TooLarge("file_too_large", "The body runs past the upload's stated length.")
            if blob.size:
                upload.pieces.create(offset=offset, blob=blob)
            upload.offset, upload.expires_at = offset + blob.size, timezone.now() + KEPT_FOR
            upload.save()
    finally:
        media.discard_blob_if_unused(blob.id)
    return upload


def whole_file(upload: Upload) -> Blob:
    """Joins the pieces. Call outside a transaction: it can take minutes."""
    if upload.offset < upload.length:
        message = f"The upload holds {upload.offset} of its {upload.length} bytes."
        raise Conflict("upload_incomplete", message, field="upload")
    if upload.blob:
        return upload.blob
    blobs = [piece.blob for piece in upload.pieces.select_related("blob").order_by("offset")]
    joined = None
    try:
        chunks = itertools.chain.from_iterable(map(media.read_blob, blobs))
        joined = blobs[0] if len(blobs) == 1 else media.store_blob(upload.project, chunks)
    except FileNotFoundError:
        pass  # Another request has joined or deleted them meanwhile, as the row will show.
    with transaction.atomic():
        upload = _lock(upload)
        if joined and upload.blob is None:
            let_go(upload)
            upload.pieces.create(offset=0, blob=joined)
            upload.blob = joined
            upload.save()
        media.discard_after_commit(joined.id if joined else None)
    if upload.blob is None:
        raise _gone()
    return upload.blob


@transaction.atomic
def let_go(upload: Upload) -> None:
    """The upload stops keeping its bytes. Its row stays for a submission that is repeated."""
    media.discard_after_commit(*upload.pieces.values_list("blob", flat=True))
    upload.pieces.all().delete()


@transaction.atomic
def delete_upload(upload: Upload) -> None:
    for locked in Upload.objects.select_for_update().filter(pk=upload.pk):
        let_go(locked)
        locked.delete()


def forget_expired_uploads() -> None:
    for upload in Upload.objects.filter(expires_at__lt=timezone.now()):
        delete_upload(upload)


def _lock(upload: Upload) -> Upload:
    if (locked := Upload.objects.select_for_update().filter(pk=upload.pk).first()) is None:
        raise _gone()
    return locked


def _gone() -> NotFound:
    message = "This project has no such upload. It may have expired or been deleted."
    return NotFound("upload_not_found", message, field="upload")

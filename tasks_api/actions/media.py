"""Stored bytes, and the bucket objects that name them."""

import hashlib
import re
from collections.abc import Iterable, Iterator
from functools import partial

from django.core.files.storage import default_storage
from django.core.files.uploadedfile import TemporaryUploadedFile
from django.db import models, transaction
from django.db.models import QuerySet

from tasks_api.actions.audit import Actor, record
from tasks_api.bodies import file_limit
from tasks_api.database import spare_connection
from tasks_api.errors import NotFound, Refusal, TooLarge
from tasks_api.models import Blob, Project, StoredObject

BUCKET_NAME = re.compile(r"[a-z0-9][a-z0-9._-]{0,62}")
LONGEST_KEY_BYTES = 1024
CHUNK_BYTES = 1024**2


def check_size(size: int) -> None:
    if size > (limit := file_limit()).size:
        raise TooLarge(limit.code, limit.message)


def tidy_name(name: str) -> str:
    """The name of a task or an upload: one line that fits its column."""
    return re.sub(r"[\x00-\x1f]", " ", name)[:255]


def store_blob(project: Project, chunks: Iterable[bytes]) -> Blob:
    """Call outside a transaction: it can take minutes. A blob left unused is tidied away."""
    sha256, md5, size = hashlib.sha256(), hashlib.md5(usedforsecurity=False), 0
    spare_connection()
    # Django moves a file of this class into the data folder instead of copying it.
    with TemporaryUploadedFile("blob", None, 0, None) as draft:
        for chunk in chunks:
            size += len(chunk)
            check_size(size)
            sha256.update(chunk)
            md5.update(chunk)
            draft.write(chunk)
        draft.flush()
        draft.size = size
        # The row comes first, so that a crash leaves no file that nothing knows about.
        blob = project.blobs.create(size=size, sha256=sha256.hexdigest(), md5=md5.hexdigest())
        spare_connection()
        default_storage.save(blob.storage_name, draft)
    return blob


def unused_blobs() -> QuerySet[Blob]:
    """Those that no row protects: no task, no object, and none of a vendor's."""
    keepers = [link.name for link in Blob._meta.related_objects if link.on_delete is models.PROTECT]
    return Blob.objects.filter(**dict.fromkeys(keepers))


def read_blob(blob: Blob) -> Iterator[bytes]:
    with default_storage.open(blob.storage_name) as file:
        yield from file.chunks(CHUNK_BYTES)


@transaction.atomic
def discard_blob_if_unused(blob_id: str) -> None:
    blob = Blob.objects.select_for_update().filter(pk=blob_id).first()
    if blob and unused_blobs().filter(pk=blob_id).exists():
        default_storage.delete(blob.storage_name)
        blob.delete()


def discard_after_commit(*blob_ids: str | None) -> None:
    """A deleted file would not come back if the transaction were rolled back."""
    for blob_id in filter(None, blob_ids):
        transaction.on_commit(partial(discard_blob_if_unused, blob_id))


def check_object_name(bucket: str, key: str) -> None:
    if not BUCKET_NAME.fullmatch(bucket):
        message = "A bucket's name is 1 to 63 lower-case letters, digits, dots, hyphens or _."
        raise Refusal("invalid_bucket", message, field="bucket")
    if not 0 < len(key.encode()) <= LONGEST_KEY_BYTES or re.search(r"[\x00-\x1f]", key):
        message = f"A key is 1 to {LONGEST_KEY_BYTES} bytes, with no control characters."
        raise Refusal("invalid_key", message, field="key")


def find_object(project: Project, bucket: str, key: str) -> StoredObject:
    check_object_name(bucket, key)
    found = project.stored_objects.select_related("blob").filter(bucket=bucket, key=key).first()
    if found is None:
        message = f"The bucket {bucket} has no object {key!r}."
        raise NotFound("object_not_found", message, field="object")
    return found


def put_object(
    project: Project, bucket: str, key: str, chunks: Iterable[bytes], *, actor: Actor
) -> tuple[StoredObject, bool]:
    """Store or replace an object. Also says whether the key is new."""
    check_object_name(bucket, key)
    return name_blob(project, bucket, key, store_blob(project, chunks), actor=actor)


def name_blob(
    project: Project, bucket: str, key: str, blob: Blob, *, actor: Actor
) -> tuple[StoredObject, bool]:
    """Make stored bytes the object of a checked name. Also says whether the key is new."""
    with transaction.atomic():
        stored, created = StoredObject.objects.select_for_update().get_or_create(
            project=project, bucket=bucket, key=key, defaults={"blob": blob}
        )
        replaced_id, stored.blob = stored.blob_id, blob
        stored.save()
        record(project.id, actor, "object.stored", stored, bucket=bucket, key=key, size=blob.size)
    discard_blob_if_unused(replaced_id)
    return stored, created


def delete_object(stored: StoredObject, *, actor: Actor) -> None:
    with transaction.atomic():
        details = {"bucket": stored.bucket, "key": stored.key}
        record(stored.project_id, actor, "object.deleted", stored, **details)
        stored.delete()
    discard_blob_if_unused(stored.blob_id)

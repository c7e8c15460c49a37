"""Objects as COS's clients write them: with checksums and headers, whole or in parts."""

import hashlib
import itertools
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta

from django.db import transaction
from django.db.models import Sum
from fastcrc import crc64

from tasks_api.actions import media
from tasks_api.actions.audit import Actor
from tasks_api.errors import NotFound, Refusal
from tasks_api.models import Blob, Project
from tasks_api.models.tencent import CosDetails, CosUpload

PARTS_KEPT_FOR = timedelta(days=7)


def details_of(blob: Blob) -> CosDetails:
    """An object that came through another API has none until it is first asked for."""
    return CosDetails.objects.get_or_create(blob=blob, defaults={"etag": blob.md5})[0]


def crc_of(details: CosDetails) -> str:
    if not details.crc64:
        crc = 0
        for chunk in media.read_blob(details.blob):
            crc = crc64.xz(chunk, crc)
        details.crc64 = str(crc)
        CosDetails.objects.filter(pk=details.pk).update(crc64=details.crc64)
    return details.crc64


def put_object(
    project: Project,
    bucket: str,
    key: str,
    chunks: Iterable[bytes],
    *,
    headers: dict[str, str],
    md5: str,
    actor: Actor,
) -> CosDetails:
    media.check_object_name(bucket, key)
    details = _store(project, chunks, md5=md5, headers=headers)
    media.name_blob(project, bucket, key, details.blob, actor=actor)
    return details


def begin_upload(project: Project, bucket: str, key: str, headers: dict[str, str]) -> CosUpload:
    media.check_object_name(bucket, key)
    return project.cos_uploads.create(bucket=bucket, key=key, headers=headers)


def find_upload(project: Project, bucket: str, key: str, upload_id: str) -> CosUpload:
    upload = project.cos_uploads.filter(pk=upload_id, bucket=bucket, key=key).first()
    if upload is None:
        raise _no_such_upload()
    return upload


def put_part(upload: CosUpload, number: int, chunks: Iterable[bytes], *, md5: str) -> CosDetails:
    details = _store(upload.project, chunks, md5=md5)
    try:
        with transaction.atomic():
            _lock(upload)
            replaced = upload.parts.filter(number=number)
            media.discard_after_commit(*replaced.values_list("blob", flat=True))
            replaced.delete()
            upload.parts.create(number=number, blob=details.blob)
            media.check_size(upload.parts.aggregate(size=Sum("blob__size"))["size"])
    finally:
        media.discard_blob_if_unused(details.blob_id)
    return details


def complete_upload(
    upload: CosUpload, listed: Sequence[tuple[int, str]], *, actor: Actor
) -> CosDetails:
    """Join the parts, each listed by its number and ETag."""
    if any(first >= second for (first, _), (second, _) in itertools.pairwise(listed)):
        raise Refusal("InvalidPartOrder", "The parts must be listed in rising order.")
    stored = {part.number: part.blob for part in upload.parts.select_related("blob")}
    for number, etag in listed:
        if number not in stored or stored[number].md5 != etag.strip('" ').lower():
            raise Refusal("InvalidPart", f"Part {number} is missing or has another ETag.")
    blobs = [stored[number] for number, _ in listed]
    digests = b"".join(bytes.fromhex(blob.md5) for blob in blobs)
    etag = f"{hashlib.md5(digests, usedforsecurity=False).hexdigest()}-{len(blobs)}"
    chunks = itertools.chain.from_iterable(map(media.read_blob, blobs))
    try:
        details = _store(upload.project, chunks, headers=upload.headers, etag=etag)
    except FileNotFoundError:
        raise Refusal("InvalidPart", "A part was replaced or aborted meanwhile.") from None
    with transaction.atomic():
        _lock(upload)
        abort_upload(upload)
        media.name_blob(upload.project, upload.bucket, upload.key, details.blob, actor=actor)
    return details


@transaction.atomic
def abort_upload(upload: CosUpload) -> None:
    media.discard_after_commit(*upload.parts.values_list("blob", flat=True))
    CosUpload.objects.filter(pk=upload.pk).delete()


def _store(
    project: Project,
    chunks: Iterable[bytes],
    *,
    md5: str = "",
    etag: str = "",
    headers: dict[str, str] | None = None,
) -> CosDetails:
    crc = 0

    def summed() -> Iterator[bytes]:
        nonlocal crc
        for chunk in chunks:
            crc = crc64.xz(chunk, crc)
            yield chunk

    blob = media.store_blob(project, summed())
    if md5 and md5 != blob.md5:
        media.discard_blob_if_unused(blob.id)
        raise Refusal("BadDigest", "The body does not match its Content-MD5. Nothing was stored.")
    return CosDetails.objects.create(
        blob=blob, etag=etag or blob.md5, crc64=str(crc), headers=headers or {}
    )


def _lock(upload: CosUpload) -> None:
    if not CosUpload.objects.select_for_update().filter(pk=upload.pk).first():
        raise _no_such_upload()


def _no_such_upload() -> NotFound:
    message = "This key has no such upload. It may have been completed or aborted, or expired."
    return NotFound("NoSuchUpload", message)

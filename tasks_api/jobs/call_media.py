"""Keeps the media of a call that has reached level 2, and joins it into a recording."""

from collections.abc import Iterator
from functools import partial

from django.core.files.base import ContentFile
from django.core.files.storage import default_storage

from detection.vocabulary import Medium
from tasks_api import storage
from tasks_api.actions import call_findings, media
from tasks_api.calls.lanes import Lane, Line
from tasks_api.errors import Refusal
from tasks_api.jobs.lease import LeaseKeeper
from tasks_api.models import Job
from tasks_api.models.calls import Call, KeptPiece
from tasks_api.models.fields import new_id

CHUNK_BYTES = 1024**2


def keep_recent_media(call: Call) -> None:
    """At the rise itself, this takes in the pieces that led to it."""
    pieces = list(_store_recent(call))
    try:
        call_findings.save_kept_pieces(call.task_id, pieces)
    except Refusal:
        storage.clear_folder(call.task.folder)
        raise


def _store_recent(call: Call) -> Iterator[KeptPiece]:
    for lane, medium in ((Lane.AUDIO, Medium.SOUND), (Lane.VIDEO, Medium.PICTURE)):
        for piece in Line(call.task_id, lane).take_recent():
            ends = [*piece.times[1:], piece.details["end"]]
            for start, end, part in zip(piece.times, ends, piece.parts, strict=True):
                suffix, content = ("wav", part) if lane == Lane.AUDIO else ("jpg", _as_jpeg(part))
                name = f"{call.task.folder}/{new_id()}.{suffix}"
                name = default_storage.save(name, ContentFile(content))
                yield KeptPiece(call=call, medium=medium, start=start, end=end, name=name)


def _as_jpeg(frame: bytes) -> bytes:
    from detection.calls.decoding import decode_frame
    from detection.evidence import to_jpeg

    return frame if frame.startswith(b"\xff\xd8") else to_jpeg(decode_frame(frame))


def make_recording(job: Job, keeper: LeaseKeeper) -> None:
    from detection.calls.recording import write_recording

    kept = list(KeptPiece.objects.filter(call__task=job.task))
    sounds, frames = (
        [(piece.start, partial(_read, piece.name)) for piece in kept if piece.medium == medium]
        for medium in (Medium.SOUND, Medium.PICTURE)
    )
    until = max(piece.end for piece in kept)
    with storage.scratch_folder() as scratch:
        info = write_recording(scratch / "call.mp4", sounds, frames, until, keeper.should_stop)
        with (scratch / "call.mp4").open("rb") as file:
            blob = media.store_blob(job.task.project, iter(partial(file.read, CHUNK_BYTES), b""))
    try:
        call_findings.save_recording(job, blob, info, len(kept), until)
    finally:
        media.discard_blob_if_unused(blob.id)


def _read(name: str) -> bytes:
    with default_storage.open(name) as file:
        return file.read()

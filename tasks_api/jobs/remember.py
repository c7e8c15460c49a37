"""The job that adds a blocked item to the hash bank."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from detection.errors import MediaError
from tasks_api import storage
from tasks_api.actions.remembering import save_signature
from tasks_api.jobs.lease import LeaseKeeper
from tasks_api.models import Job, Task

# Of a longer video only this much is hashed, which bounds the work and the size of the bank.
MOST_SECONDS = 120
MOST_STRETCHES = 12
STRETCH_SECONDS = MOST_SECONDS / MOST_STRETCHES
# A scan looks once a second, so a briefer stretch could fall between two looks.
SHORTEST_SECONDS = 2


def remember(job: Job, keeper: LeaseKeeper) -> None:
    from detection.references.media import media_signature

    task = job.task
    assert task.blob is not None, "only a task with media can be remembered"
    with storage.local_path(task.blob.storage_name) as path:
        if task.media["kind"] != "video" or (task.duration or 0) <= MOST_SECONDS:
            signature = media_signature(path)
        else:
            signature = _signature_of(path, telling_stretches(task), keeper.should_stop)
    save_signature(job, signature)


def telling_stretches(task: Task) -> list[tuple[float, float]]:
    """Around what it was blocked for. The rest of a long video may be in harmless ones too."""
    standing = task.segments.standing().worst_first()
    chosen = standing.exclude(mark=None)[:MOST_STRETCHES] or standing[:MOST_STRETCHES]
    wanted = []
    for segment in chosen:
        length = min(max(segment.end - segment.start, SHORTEST_SECONDS), MOST_SECONDS / len(chosen))
        start = max(segment.start, min(segment.peak - length / 2, segment.end - length))
        wanted.append((start, start + length))
    step = (task.duration or 0) / MOST_STRETCHES
    spread = [(step * place, step * place + STRETCH_SECONDS) for place in range(MOST_STRETCHES)]
    joined: list[tuple[float, float]] = []
    for start, end in sorted(wanted or spread):
        if joined and start <= joined[-1][1]:
            start, earlier_end = joined.pop()
            end = max(end, earlier_end)
        joined.append((start, end))
    return joined


def _signature_of(
    path: Path, stretches: list[tuple[float, float]], should_stop: Callable[[], bool]
) -> bytes:
    import numpy as np

    from detection.references.media import signature_of
    from detection.references.picture_hash import distances, middle_view
    from tasks_api.jobs.excerpts import frames_in

    kept: list[Any] = []
    for _, paint in frames_in(path, stretches, should_stop):
        view = middle_view(np.asarray(paint()))
        if view and (
            not kept or distances(np.array(kept), view.hashes[0]).min() > view.radius // 3
        ):
            kept.append(view.hashes[0])
    if not kept:
        message = "Its flagged stretches show only blank, very dark or plain frames."
        raise MediaError("nothing_distinctive", message)
    return signature_of(np.array(kept))

"""The job that makes a video's filmstrip."""

import io
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from PIL import Image, ImageOps

from tasks_api import storage
from tasks_api.actions.filmstrips import save_filmstrip
from tasks_api.jobs.lease import LeaseKeeper
from tasks_api.models import Job, Task
from tasks_api.models.findings import Filmstrip

TILES = 12
# A short clip may have one key frame, so it is decoded whole: up to about a second's work.
MOST_PIXELS_DECODED = 300_000_000
USUAL_FRAME_RATE = 30


def make_filmstrip(job: Job, keeper: LeaseKeeper) -> None:
    task = job.task
    assert task.blob is not None, "a filmstrip is asked for only once there is media"
    with storage.local_path(task.blob.storage_name) as path:
        tiles = _tiles(path, task, keeper.should_stop)
    name = ""
    if tiles:
        strip = Image.new("RGB", (Filmstrip.TILE_WIDTH * len(tiles), Filmstrip.TILE_HEIGHT))
        for place, tile in enumerate(tiles.values()):
            strip.paste(tile, (place * Filmstrip.TILE_WIDTH, 0))
        jpeg = io.BytesIO()
        strip.save(jpeg, "JPEG", quality=75)
        name = f"{task.folder}/{job.lease}-filmstrip.jpg"
        name = default_storage.save(name, ContentFile(jpeg.getvalue()))
    save_filmstrip(job, name, list(tiles))


def _tiles(path: Path, task: Task, should_stop: Callable[[], bool]) -> dict[float, Image.Image]:
    """By time, in order."""
    from tasks_api.jobs.excerpts import frames_in, key_frames_in

    length, media = task.duration or 0, task.media
    step = length / TILES
    frames = length * (media.get("frame_rate") or USUAL_FRAME_RATE)
    is_short = frames * media["width"] * media["height"] <= MOST_PIXELS_DECODED
    if is_short:
        shots = frames_in(path, [(0, length)], should_stop)
    else:
        slots = list(pairwise(step * place for place in range(TILES + 1)))
        shots = key_frames_in(path, slots, should_stop)
    tiles: dict[float, Image.Image] = {}
    due = 0.0
    for time, paint in shots:
        if time >= due:
            size = (Filmstrip.TILE_WIDTH, Filmstrip.TILE_HEIGHT)
            tiles[round(time, 3)] = ImageOps.pad(paint(), size)
            # After the first frame, the middle of each twelfth.
            due = ((time - step / 2) // step + 1.5) * step if is_short else time
    return tiles

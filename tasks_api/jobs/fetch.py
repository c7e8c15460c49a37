"""Downloads a task's URL."""

from contextlib import ExitStack
from typing import Any

from tasks_api import storage
from tasks_api.actions import media, results, tencent_pulls
from tasks_api.jobs import playlists
from tasks_api.jobs.downloads import Downloader
from tasks_api.jobs.lease import LeaseKeeper
from tasks_api.models import Blob, Job
from tasks_api.models.tencent import VodTask

# The APIs whose vendors take an HLS playlist for a video. Elsewhere one leads nowhere.
TAKE_PLAYLISTS = ("tencent_vod", "tencent_ci")


def download(job: Job, keeper: LeaseKeeper) -> None:
    task, downloader = job.task, Downloader(keeper.should_stop)
    with ExitStack() as leftovers:

        def store(url: str, *, takes_playlist: bool = False) -> Blob:
            chunks = playlists.media_at(url, downloader) if takes_playlist else downloader.body(url)
            blob = media.store_blob(task.project, chunks)
            leftovers.callback(media.discard_blob_if_unused, blob.id)
            return blob

        blob = store(task.source_url, takes_playlist=task.origin in TAKE_PLAYLISTS)
        if pull := VodTask.objects.filter(task=task).first():
            measures = _measure(blob)
            cover = store(pull.cover_url) if pull.cover_url else None
            tencent_pulls.finish_pull(job, blob, cover, measures)
        else:
            results.save_download(job, blob)


def _measure(blob: Blob) -> dict[str, Any]:
    """What the file's header says. Raises `MediaError` for a file that is not media."""
    # Only a pull needs FFmpeg in a network worker.
    from detection.media.containers import format_of, open_container
    from detection.media.images import is_image
    from detection.media.refusals import read_head

    with storage.local_path(blob.storage_name) as path:
        if is_image(read_head(path), path):
            return {}
        with open_container(path) as container:
            measures: dict[str, Any] = {"container": format_of(container)}
            if container.duration:
                measures["duration"] = round(container.duration / 1e6, 3)
            if (video := next(iter(container.streams.video), None)) and video.codec_context:
                measures |= {"width": video.width, "height": video.height}
            return measures

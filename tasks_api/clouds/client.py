"""What a vendor's client does, and what it is told about a task."""

import contextlib
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from typing import IO, Any

import httpx
from django.core.files.storage import default_storage
from django.urls import reverse

from tasks_api import links
from tasks_api.clouds.endpoints import origin_of
from tasks_api.clouds.errors import CloudError, Interrupted
from tasks_api.clouds.verdicts import Verdict
from tasks_api.models import Task
from tasks_api.models.providers import CloudJob, Provider

# By container, where that is not its name. Python's own table differs from host to host.
EXTENSIONS = {
    "matroska": "mkv",
    "asf": "wmv",
    "live_flv": "flv",
    "mpeg": "mpg",
    "mpegvideo": "mpg",
    "mpegts": "ts",
}
SOUND_EXTENSIONS = {"mp4": "m4a", "asf": "wma"}


def callback_url(provider: Provider, request: Any = None) -> str:
    return links.absolute_url(reverse("callback", args=[provider.callback_token]), request)


class Order:
    """A task as a cloud is asked about it. What it remembers is stored at once."""

    def __init__(self, cloud_job: CloudJob, task: Task, should_stop: Callable[[], bool]) -> None:
        assert task.blob is not None, "a cloud is asked only about media that has been read"
        self.job, self.task, self._should_stop = cloud_job, task, should_stop
        self.reference = cloud_job.reference
        self.labels: list[str] | None = task.rules["labels"]
        self.forms: list[str] = task.rules["forms"]
        self._stored_name = task.blob.storage_name

    @property
    def deadline(self) -> datetime:
        return self.job.created_at + timedelta(seconds=self.job.provider.deadline_seconds)

    @property
    def interval(self) -> float:
        """Seconds between frames, as the task's sampling has it."""
        sampling = self.task.rules["sampling"]
        if sampling["mode"] == "average":
            return self.job.seconds / sampling["count"]
        return 1 / sampling["fps"] if sampling["mode"] == "fps" else sampling["interval"]

    @property
    def extension(self) -> str:
        container, is_sound = self.task.media["container"], self.task.media["kind"] == "audio"
        known = EXTENSIONS | SOUND_EXTENSIONS if is_sound else EXTENSIONS
        return known.get(container, container)

    def link(self) -> str:
        """It ends with the deadline."""
        ends = int(self.deadline.timestamp()) + 1
        path = links.media_path(self._stored_name, self.task.media["mime_type"], ends)
        return links.absolute_url(f"{path}/{self.reference}.{self.extension}")

    def open_media(self) -> IO[bytes]:
        return default_storage.open(self._stored_name)

    def check_in(self) -> None:
        if self._should_stop():
            raise Interrupted("The work was stopped.")

    def remember(self, **notes: Any) -> None:
        self.job.notes |= notes
        CloudJob.objects.filter(pk=self.job.pk).update(notes=self.job.notes)

    @contextlib.contextmanager
    def submitting(self) -> Iterator[None]:
        """Wraps the one request that starts the job, so that a lost answer is known for one."""
        was_in_doubt = self.job.in_doubt
        self._set_doubt(True)
        try:
            yield
        except CloudError as error:
            self._set_doubt(was_in_doubt or error.may_have_acted)
            raise

    def _set_doubt(self, in_doubt: bool) -> None:
        self.job.in_doubt = in_doubt
        CloudJob.objects.filter(pk=self.job.pk).update(in_doubt=in_doubt)


class CloudClient:
    """Every method raises `CloudError`."""

    def __init__(self, provider: Provider) -> None:
        self.provider = provider

    def origin(self, endpoint: str = "") -> httpx.URL:
        provider = self.provider
        endpoint = endpoint or provider.endpoint
        return origin_of(endpoint, bucket=provider.bucket, region=provider.region)

    def check(self) -> None:
        """Make a signed request that starts nothing and costs nothing."""
        raise NotImplementedError

    def submit(self, order: Order) -> str | None:
        """The cloud's id for the job, or None to be called again later. Never starts a second."""
        raise NotImplementedError

    def result(self, remote_id: str) -> Verdict | None:
        """None while the job runs."""
        raise NotImplementedError

    def locate(self, media_id: str) -> str:
        """An address for a verdict's `media_id`, if there is one."""
        return ""

    def clean_up(self, order: Order) -> None:
        """Remove what `submit` left at the cloud."""

    def set_room_watched(self, room: str, user: str, *, watched: bool) -> None:
        """For a cloud that checks rooms in place of files."""
        raise NotImplementedError

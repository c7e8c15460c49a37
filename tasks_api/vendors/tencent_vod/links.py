"""The links of one answer, which all end at the time that the answer states."""

import mimetypes
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Self

from tasks_api import links
from tasks_api.models import Blob, Task

SEGMENT_FILES = "/vod/segments/"
SEGMENT_FILE_PURPOSE = "vod-segments"
# An event can wait four days to be pulled, or three for its receiver to come back.
EVENT_LIFETIME = timedelta(days=5)


def iso_time(moment: datetime | None) -> str:
    return moment.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ") if moment else ""


@dataclass(frozen=True)
class Links:
    ends: int

    @classmethod
    def for_query(cls) -> Self:
        return cls(links.expiry())

    @classmethod
    def for_event(cls) -> Self:
        return cls(links.expiry(EVENT_LIFETIME))

    @property
    def expire_time(self) -> str:
        return datetime.fromtimestamp(self.ends, UTC).strftime("%Y-%m-%dT%H:%M:%S.000Z")

    def to_screenshot(self, name: str) -> str:
        return links.absolute_url(links.media_path(name, "image/jpeg", self.ends))

    def to_blob(self, blob: Blob | None, extension: str) -> str:
        if blob is None:
            return ""
        mime_type = mimetypes.guess_type(f"file.{extension}")[0] or ""
        return links.absolute_url(links.media_path(blob.storage_name, mime_type, self.ends))

    def to_segment_file(self, task: Task) -> str:
        token = links.make_token(SEGMENT_FILE_PURPOSE, [task.id], self.ends)
        return links.absolute_url(f"{SEGMENT_FILES}{token}.txt")

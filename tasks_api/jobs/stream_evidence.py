"""The pictures, slices of sound and clips that a stream leaves behind."""

import logging
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import asdict, dataclass
from typing import Any

from django.core.files.base import ContentFile, File
from django.core.files.storage import default_storage
from django.db import connection

from detection.evidence import to_jpeg
from detection.live.intake import Intake
from detection.live.judging import Result
from detection.live.rewind import Excerpt, write_clip
from detection.samples import Picture
from detection.vocabulary import Form, Suggestion
from tasks_api import links, storage
from tasks_api.actions.jobs import JobWithdrawn
from tasks_api.actions.stream_findings import save_clip
from tasks_api.models import Segment
from tasks_api.models.fields import new_id
from tasks_api.models.rooms import Order, ResultFile, Results, Stream

logger = logging.getLogger(__name__)

BEFORE, AFTER, LONGEST_CLIP = 3.0, 3.0, 20.0
# Sound reaches the rewind in blocks, which are this long.
BLOCK_SECONDS = 2.1
MOST_WAITING = 8

_encoder = ThreadPoolExecutor(1, "stream-clips")


def keep_picture(held: Stream, picture: Picture) -> str:
    name = f"{held.task.folder}/{new_id()}.jpg"
    return default_storage.save(name, ContentFile(to_jpeg(picture.pixels)))


def _keep_excerpt(held: Stream, excerpt: Excerpt) -> tuple[str, str]:
    """Its name and its type. Both are empty if it holds nothing."""
    with storage.scratch_folder() as scratch:
        if (mime_type := write_clip(scratch / "clip", excerpt)) is None:
            return "", ""
        with (scratch / "clip").open("rb") as file:
            return default_storage.save(f"{held.task.folder}/{new_id()}.mp4", File(file)), mime_type


def report_of(
    held: Stream, order: Order, result: Result
) -> tuple[Order, dict[str, Any], str] | None:
    """None if the order's callback is not to hear of this result."""
    is_flagged = result.suggestion != Suggestion.PASS
    is_wanted = order.results == Results.ALL or (order.results == Results.FLAGGED and is_flagged)
    if not (order.callback_url and is_wanted):
        return None
    if isinstance(result.media, Picture):
        name, mime_type = keep_picture(held, result.media), "image/jpeg"
    else:
        name, mime_type = _keep_excerpt(held, Excerpt(result.start, result.end, [], result.media))
    ends = links.expiry(ResultFile.KEPT_FOR) - links.EXPIRY_STEP
    shown = {
        "task_id": held.task_id,
        "input": held.task.input,
        "medium": order.medium,
        "start": result.start,
        "end": result.end,
        "suggestion": result.suggestion,
        "scores": result.scores,
        "segments": [_without_evidence(asdict(segment)) for segment in result.segments],
        "unchecked": result.unchecked,
        "text": result.text,
        "url": links.absolute_url(links.media_path(name, mime_type, ends)) if name else None,
    }
    return order, shown, name


def _without_evidence(segment: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in segment.items() if name != "evidence"}


@dataclass
class _Wanted:
    start: float
    end: float
    segment_ids: list[int]
    asked_at: float


class Clipper:
    """Makes a clip around each new finding, once the seconds after it have come."""

    def __init__(self, held: Stream, intake: Intake) -> None:
        self._held, self._intake = held, intake
        self._wanted: list[_Wanted] = []
        self._making: list[Future[None]] = []
        self._lock = threading.Lock()

    @property
    def is_idle(self) -> bool:
        return not self._wanted and all(future.done() for future in self._making)

    def add(self, segments: Sequence[Segment]) -> None:
        with self._lock:
            for segment in segments:
                is_seen = segment.form in (Form.IMAGE, Form.OCR)
                first, last = (segment.peak,) * 2 if is_seen else (segment.start, segment.end)
                start = max(0.0, first - BEFORE)
                end = min(last + AFTER, start + LONGEST_CLIP)
                if shared := next(
                    (w for w in self._wanted if w.start <= first <= last < w.end), None
                ):
                    shared.segment_ids.append(segment.pk)
                else:
                    self._wanted.append(_Wanted(start, end, [segment.pk], time.monotonic()))
        self.tick()

    def tick(self, *, is_last: bool = False) -> None:
        reached = self._intake.clock.reached
        with self._lock:
            self._making = [future for future in self._making if not future.done()]
            for wanted in list(self._wanted):
                has_come = reached >= wanted.end + BLOCK_SECONDS * self._intake.wants_sound
                is_overdue = time.monotonic() - wanted.asked_at > 2 * (AFTER + BLOCK_SECONDS)
                if has_come or is_overdue or is_last:
                    self._wanted.remove(wanted)
                    # Past that, the finding keeps its frame alone, and memory stays bounded.
                    if len(self._making) < MOST_WAITING:
                        end = max(wanted.start + 1, min(wanted.end, reached + 1))
                        excerpt = self._intake.rewind.excerpt(wanted.start, end)
                        self._making.append(_encoder.submit(self._make, excerpt, wanted))

    def _make(self, excerpt: Excerpt, wanted: _Wanted) -> None:
        name = ""
        try:
            name, mime_type = _keep_excerpt(self._held, excerpt)
            if name:
                clip = {"name": name, "mime_type": mime_type}
                times = {"start": round(excerpt.start, 3), "end": round(excerpt.end, 3)}
                save_clip(self._held, wanted.segment_ids, clip | times)
        except JobWithdrawn:
            default_storage.delete(name)
        except Exception:
            logger.exception("A clip of task %s could not be made", self._held.task_id)
        finally:
            connection.close()

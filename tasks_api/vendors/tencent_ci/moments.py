"""Spreads a task's segments and text over CI's snapshots and its 30-second audio sections."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

from detection.options import Thresholds
from tasks_api import links
from tasks_api.models import Frame, Passage, Segment, Task
from tasks_api.vendors.tencent.labels import CI_SCENES
from tasks_api.vendors.tencent.verdicts import strongest

# Not in order of severity.
VIOLATION, SUSPECTED = 1, 2
FLAGS = {"pass": 0, "block": VIOLATION, "review": SUSPECTED}
NORMAL = "Normal"
SECTION_SECONDS = 30
SEEN, HEARD = ("image", "ocr"), ("asr", "voice")
# Times are stored to the millisecond.
_ROUNDING = 0.002

Json = dict[str, Any]
Timed = TypeVar("Timed", Segment, Passage)


def scene_of(segment: Segment) -> str:
    return CI_SCENES.get(segment.label, segment.label)


def snapshots(task: Task, segments: Sequence[Segment], scenes: Sequence[str]) -> list[Json]:
    """A frame stands for the time up to the next one, so a subtitle between two is not lost."""
    frames = list(task.frames.all())
    times = sorted({frame.time for frame in frames})
    hits = _spread([segment for segment in segments if segment.form in SEEN], times)
    texts = _spread(task.passages.filter(form="ocr").defer("spans"), times)
    ends = links.expiry()
    found = []
    for frame in frames:
        shown = [segment for segment in hits[frame.time] if _shows(task, frame, segment)]
        path = frame.evidence and links.media_path(frame.evidence, "image/jpeg", ends)
        found.append(
            {
                "Url": path and links.absolute_url(path),
                "SnapshotTime": round(1000 * frame.time),
                "Text": _joined(texts[frame.time]),
            }
            | _verdict(shown)
            | {f"{scene}Info": _seen_info(frame, scene, shown) for scene in scenes}
        )
    return found


def audio_sections(task: Task, segments: Sequence[Segment], scenes: Sequence[str]) -> list[Json]:
    if not task.media.get("audio_codec") or task.blob is None:
        return []
    duration = task.duration or 0.0
    count = max(1, math.ceil(duration / SECTION_SECONDS))
    starts = [float(SECTION_SECONDS * number) for number in range(count)]
    hits = _spread([segment for segment in segments if segment.form in HEARD], starts)
    texts = _spread(task.passages.filter(form="asr").defer("spans"), starts)
    url = links.absolute_url(links.media_path(task.blob.storage_name, task.media["mime_type"]))
    sections = []
    for start in starts:
        end = min(duration, start + SECTION_SECONDS)
        sections.append(
            {
                "Url": f"{url}#t={start:.3f},{end:.3f}",
                "Text": _joined(texts[start]),
                "OffsetTime": round(1000 * start),
                "Duration": round(1000 * (end - start)),
            }
            | _verdict(hits[start])
            | {f"{scene}Info": _heard_info(scene, hits[start]) for scene in scenes}
        )
    return sections


def _spread(items: Iterable[Timed], starts: Sequence[float]) -> dict[float, list[Timed]]:
    """For each start, the items that reach into the time from it to the next."""
    spread: dict[float, list[Timed]] = {start: [] for start in starts}
    for item in items:
        first = max(0, bisect_right(starts, item.start + _ROUNDING) - 1)
        for start in starts[first : max(first + 1, bisect_left(starts, item.end - _ROUNDING))]:
            spread[start].append(item)
    return spread


def _shows(task: Task, frame: Frame, segment: Segment) -> bool:
    """A segment bridges a frame that scored low, and says nothing of another track's."""
    if segment.track.startswith("subtitles") or not segment.track:
        return True
    if segment.track != frame.track:
        return False
    if segment.form == "ocr" or segment.label not in frame.scores:
        return True
    review = Thresholds(**task.rules["thresholds"].get(segment.label, {})).review
    return bool(frame.scores[segment.label] >= min(review, segment.confidence))


def _joined(passages: Iterable[Passage]) -> str:
    return " ".join(dict.fromkeys(passage.text for passage in passages))


def _verdict(segments: Iterable[Segment]) -> Json:
    top = strongest(segments)
    return {
        "Label": scene_of(top) if top else NORMAL,
        "Result": FLAGS[top.suggestion] if top else 0,
    }


def _seen_info(frame: Frame, scene: str, segments: Sequence[Segment]) -> Json:
    own = [segment for segment in segments if scene_of(segment) == scene]
    scores = [score for label, score in frame.scores.items() if CI_SCENES.get(label) == scene]
    scores += [s.confidence for s in own if s.form == "ocr" or s.label not in frame.scores]
    top = strongest(own)
    return {
        "HitFlag": FLAGS[top.suggestion] if top else 0,
        "Score": round(100 * max(scores, default=0)),
        "Label": scene if top else "",
        "Category": top.label if top else "",
        "SubLabel": top.sub_label if top else "",
        "OcrResults": [
            {"Text": s.text, "Keywords": s.keywords} | _location(s) for s in own if s.text
        ],
        "ObjectResults": [
            {"Name": s.sub_label} | _location(s) for s in own if s.box and not s.text
        ],
    }


def _heard_info(scene: str, segments: Sequence[Segment]) -> Json:
    own = [segment for segment in segments if scene_of(segment) == scene]
    top = strongest(own)
    return {
        "HitFlag": FLAGS[top.suggestion] if top else 0,
        "Score": round(100 * max((segment.confidence for segment in own), default=0)),
        "Category": top.label if top else "",
        "Keywords": list(dict.fromkeys(word for segment in own for word in segment.keywords)),
    }


def _location(segment: Segment) -> Json:
    if not segment.box:
        return {}
    left, top, right, bottom = segment.box
    size = {"Width": right - left, "Height": bottom - top}
    return {"Location": {"X": left, "Y": top, **size, "Rotate": 0}}

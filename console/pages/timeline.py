"""Places segments and unchecked stretches along a task's length, in per cent of it."""

from bisect import bisect_left
from dataclasses import dataclass
from typing import Any

from detection.vocabulary import Form
from tasks_api.models import Segment, Task
from tasks_api.models.findings import Filmstrip

# A second in an hour must still be wide enough to see and to hit.
NARROWEST = 0.6
TICK_SECONDS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600)
MOST_TICKS = 8
FILMSTRIP_SLOTS = 12


@dataclass(frozen=True)
class Bar:
    start: float
    end: float
    left: str
    width: str
    segment: Segment | None


@dataclass(frozen=True)
class Tile:
    left: str
    width: str
    # Its part of the filmstrip's picture.
    view_box: str


@dataclass(frozen=True)
class Timeline:
    length: float
    lanes: dict[str, list[Bar]]
    gaps: list[Bar]
    ticks: list[tuple[int, str]]
    tiles: list[Tile]


def lay_out_timeline(
    task: Task,
    segments: list[Segment],
    unchecked: list[dict[str, Any]],
    filmstrip: Filmstrip | None = None,
) -> Timeline | None:
    """None for a still picture, and for a task that has no result."""
    if not task.duration or task.media.get("kind") == "picture":
        return None
    # The missing end of a cut-off file lies past its duration. Checks mostly share their gaps.
    missed = sorted({(start, end) for entry in unchecked for start, end in entry.get("gaps", ())})
    length = max([task.duration, *(s.end for s in segments), *(end for _, end in missed)])

    def bar(start: float, end: float, segment: Segment | None = None) -> Bar:
        width = min(100, max(NARROWEST, 100 * (end - start) / length))
        left = min(100 * start / length, 100 - width)
        return Bar(start, end, f"{left:.3f}%", f"{width:.3f}%", segment)

    # An empty lane reads as "checked and clean", so sounds get one only when they have findings.
    possible = {Form.IMAGE, Form.OCR} if task.media.get("width") else set()
    possible |= {Form.ASR} if task.media.get("audio_codec") else set()
    lanes = {
        form.value: bars
        for form in Form
        if (bars := [bar(s.start, s.end, segment=s) for s in segments if s.form == form])
        or form in possible
    }
    tiles = _tiles(filmstrip.times, task.duration, length) if filmstrip and filmstrip.name else []
    return Timeline(length, lanes, [bar(*gap) for gap in missed], _ticks(length), tiles)


def _tiles(times: list[float], duration: float, length: float) -> list[Tile]:
    """Each slot shows the last frame from before its end. A still stretch repeats its frame."""
    step, width, height = duration / FILMSTRIP_SLOTS, Filmstrip.TILE_WIDTH, Filmstrip.TILE_HEIGHT
    places = (max(0, bisect_left(times, step * (slot + 1)) - 1) for slot in range(FILMSTRIP_SLOTS))
    share = 100 * step / length
    return [
        Tile(f"{share * slot:.3f}%", f"{share:.3f}%", f"{place * width} 0 {width} {height}")
        for slot, place in enumerate(places)
    ]


def _ticks(length: float) -> list[tuple[int, str]]:
    hours = 3600 * (int(length / MOST_TICKS / 3600) + 1)
    step = next((step for step in TICK_SECONDS if length / step <= MOST_TICKS), hours)
    # A label too near the end would be cut off.
    times = range(0, int(length * 0.94) + 1, step)
    return [(time, f"{100 * time / length:.3f}%") for time in times]

"""The result file of `video-ocr`."""

import math
from collections.abc import Mapping
from typing import Any

from tasks_api.models import Task
from tasks_api.vendors.huawei.services import ResultOptions


def ocr_result(task: Task, options: ResultOptions) -> dict[str, Any]:
    stretches: list[tuple[int, int, list[str]]] = []
    for passage in task.passages.filter(reader="screen_text"):
        lines = [span["text"] for span in passage.spans if _is_wanted(span, task.media, options)]
        if not lines:
            continue
        start, end = math.floor(passage.start), math.ceil(passage.end)
        # Text outside the areas may change while the text inside them stands.
        if stretches and stretches[-1][2] == lines and start <= stretches[-1][1]:
            start, earlier_end, _ = stretches.pop()
            end = max(end, earlier_end)
        stretches.append((start, end, lines))
    rate = round(float(task.media.get("frame_rate") or 0), 2)
    return {
        "fps": int(rate) if rate.is_integer() else rate,
        "contents": [
            {"time_start": _clock(start), "time_end": _clock(end), "content": lines}
            for start, end, lines in stretches
        ],
    }


def _is_wanted(line: Mapping[str, Any], media: Mapping[str, Any], options: ResultOptions) -> bool:
    """A line lies in an area if its centre does."""
    if line["confidence"] < options.threshold:
        return False
    if not (options.areas and line["box"] and media.get("width")):
        return True
    left, top, right, bottom = line["box"]
    x, y = (left + right) / 2 / media["width"], (top + bottom) / 2 / media["height"]
    return any(
        area_x <= x <= area_x + width and area_y <= y <= area_y + height
        for area_x, area_y, width, height in options.areas
    )


def _clock(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"

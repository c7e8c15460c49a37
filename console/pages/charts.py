"""Lays charts out for SVG. Lengths are per cents in attributes, since inline style is forbidden."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate, count
from math import ceil
from typing import Any

GRID_LINES = 4
MOST_AXIS_LABELS = 7
# Of its slot.
COLUMN_WIDTH = 0.7
ROUND_SECONDS = (1, 5, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200)


@dataclass(frozen=True)
class Series:
    name: str
    # A CSS class that sets `--fill`.
    tone: str
    values: Sequence[float | None]


def per_cent(share: float) -> str:
    return f"{share * 100:.2f}%"


def round_count(least: float) -> int:
    return next(step for power in count() for m in (1, 2, 5) if (step := m * 10**power) >= least)


def round_seconds(least: float) -> int:
    return next((step for step in ROUND_SECONDS if step >= least), ceil(least / 86400) * 86400)


def columns(
    labels: Sequence[str],
    series: Sequence[Series],
    in_words: Callable[[Any], str],
    *,
    rounding: Callable[[float], int] = round_count,
    is_stacked: bool = True,
) -> dict[str, Any] | None:
    """None if there is nothing to draw. Unstacked series must come smallest first."""
    points = list(zip(*(each.values for each in series), strict=True))
    tops = [list(accumulate((v or 0 for v in p), None if is_stacked else max)) for p in points]
    if not (highest := max(top[-1] for top in tops)):
        return None
    step = rounding(highest / GRID_LINES)
    ceiling, slot = step * ceil(highest / step), 1 / len(labels)
    every = ceil(len(labels) / MOST_AXIS_LABELS)
    return {
        "series": series,
        "slot": per_cent(slot),
        "width": per_cent(slot * COLUMN_WIDTH),
        "grid": [(per_cent(1 - at / ceiling), in_words(at)) for at in range(0, ceiling + 1, step)],
        "columns": [
            {
                "label": label,
                "is_labelled": (len(labels) - 1 - place) % every == 0,
                "start": per_cent(slot * place),
                "left": per_cent(slot * (place + (1 - COLUMN_WIDTH) / 2)),
                "middle": per_cent(slot * (place + 0.5)),
                "values": [
                    (each.name, "–" if value is None else in_words(value))
                    for each, value in zip(series, point, strict=True)
                ],
                "pieces": [
                    (each.tone, per_cent(1 - high / ceiling), per_cent((high - low) / ceiling))
                    for each, low, high in zip(series, [0, *top], top, strict=False)
                    if high > low
                ],
            }
            for place, (label, point, top) in enumerate(zip(labels, points, tops, strict=True))
        ],
    }

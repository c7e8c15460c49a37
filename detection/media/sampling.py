"""Chooses the frames of one track that are looked at."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from detection.media.pixels import Pixels
from detection.options import Sampling
from detection.results import Gap
from detection.samples import Picture

# A muxer's delay. A track that starts no later is sampled as if it started at 0.
_MUXING_DELAY = 0.25
# Timestamps are rounded to the millisecond in some containers.
_ROUNDING = 0.002
# After so many samples of one held frame, a single picture stands for the rest of its stay.
_MOST_REPEATS = 60


@dataclass
class _Shown:
    start: float
    render: Callable[[], Pixels]
    pixels: Pixels | None = None


class Sampler:
    """Takes the frame that is on display at each sample time. Only those are rendered."""

    def __init__(self, sampling: Sampling, track: str, duration: float = 0.0) -> None:
        """`duration` is needed only to spread an `average`."""
        self._sampling = sampling
        self._track = track
        self._spreads = sampling.mode == "average"
        if self._spreads:
            self._step = max(0.0, duration - sampling.start) / (sampling.count or 1)
        else:
            self._step = sampling.interval if sampling.mode == "interval" else 1 / sampling.fps
        self._shown: _Shown | None = None
        self._first = math.inf
        self._opening: list[float] = []
        self._lag = 0.0
        self._has_jumped = False
        self._next = 0
        self._taken = 0
        self._covered_to = 0.0

    @property
    def is_spent(self) -> bool:
        return self._sampling.count is not None and self._taken >= self._sampling.count

    def may_take(self, start: float, end: float) -> bool:
        """Whether a frame that will be on display for this stretch has to be shown."""
        if self.is_spent:
            return False
        if self._shown is None or len(self._opening) < 3 or self._step < _ROUNDING:
            return True
        first = max(0, self._first_sample_from(start - self._lag))
        return first < self._first_sample_from(end - self._lag)

    def show(self, time: float, render: Callable[[], Pixels]) -> Iterator[Picture]:
        """A new frame comes on display, which settles how long the one before it stayed."""
        self._align(time)
        time -= self._lag
        yield from self._sample_until(time)
        self._shown = _Shown(time, render)

    def end(self, time: float) -> Iterator[Picture]:
        """The track, or a spliced part of it, ends. Its last frame is always looked at."""
        yield from self._sample_until(time - self._lag)
        shown, self._shown = self._shown, None
        if shown is None or shown.pixels is not None or self.is_spent:
            return
        if time > self._sampling.start and not (self._spreads and self._taken):
            yield self._take(shown, max(shown.start, self._sampling.start), time)

    def jump(self) -> None:
        """Frames were left out. The one on display is not held, and the phase stays."""
        self._shown, self._has_jumped = None, True

    def gaps(self, end: float) -> Iterator[Gap]:
        """What `start` and `count` left out of a track that ends at `end`."""
        start, count = self._sampling.start, self._sampling.count
        if start > self._first:
            yield Gap(0.0, min(start, end), f"Sampling starts at {start:g} s.", excused=True)
        if self.is_spent and not self._spreads and end > self._covered_to + _MUXING_DELAY:
            reason = f"Sampling stopped at its count of {count}."
            yield Gap(self._covered_to, end, reason, excused=True)

    def _align(self, time: float) -> None:
        """Allow for a muxer's delay, so that every container of one video gives the same frames."""
        delay = math.inf
        if not self._opening:
            self._first = delay = time
        elif self._shown is None and self._step and not self._has_jumped:
            delay = (time - self._sampling.start) % self._step
        elif len(self._opening) == 2 and time < 2 * _MUXING_DELAY:
            # AVI cannot start late, so it holds its first frame for the length of the delay.
            first, second = self._opening
            delay = max(first, second - (time - second))
        if delay <= _MUXING_DELAY:
            self._lag = delay
        if len(self._opening) < 3:
            self._opening.append(time)

    def _sample_until(self, until: float) -> Iterator[Picture]:
        shown, origin = self._shown, self._sampling.start
        if shown is None or until <= origin or self.is_spent:
            return
        if self._step < _ROUNDING:
            yield self._take(shown, max(shown.start, origin), until)
            return
        self._next = max(self._next, self._first_sample_from(shown.start))
        stop = self._first_sample_from(until)
        repeats = 0
        while self._next < stop and not self.is_spent:
            start = origin + self._next * self._step
            repeats += 1
            self._next = stop if repeats >= _MOST_REPEATS else self._next + 1
            yield self._take(shown, start, origin + self._next * self._step)

    def _first_sample_from(self, time: float) -> int:
        return math.ceil((time - _ROUNDING - self._sampling.start) / self._step)

    def _take(self, shown: _Shown, start: float, end: float) -> Picture:
        if shown.pixels is None:
            shown.pixels = shown.render()
        self._taken += 1
        self._covered_to = max(self._covered_to, end)
        return Picture(start, max(start, end), shown.pixels, self._track)

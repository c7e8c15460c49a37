"""What waits to be judged. When the judges fall behind, the oldest goes and leaves a gap."""

import threading
from collections import deque
from dataclasses import dataclass
from time import monotonic

from detection.live.arrivals import Break
from detection.results import Gap, Loss
from detection.samples import Picture, Sound
from detection.vocabulary import Medium

BEHIND = "The workers were behind, so they skipped ahead."
_MOST_BYTES = 48 * 1024**2
_MOST_SECONDS = 50.0
# How long a sample may wait while newer ones do. Speech cannot be thinned, so it waits longer.
PATIENCE, _LEAST_FOR_SOUND = 4, 30

Sample = Picture | list[Sound]
Item = Sample | Loss | Break


@dataclass
class _Waiting:
    item: Item
    start: float = 0.0
    end: float = 0.0
    size: int = 0
    due_at: float = 0.0


class Backlog:
    def __init__(self, medium: Medium, patience: float = PATIENCE) -> None:
        self._medium = medium
        self._patience = max(patience, _LEAST_FOR_SOUND) if medium == Medium.SOUND else patience
        self._waiting: deque[_Waiting] = deque()
        self._changed = threading.Condition()
        self._is_hurried = False

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def note(self, item: Loss | Break) -> None:
        with self._changed:
            self._waiting.append(_Waiting(item))

    def put(self, sample: Sample, due_at: float) -> None:
        """Media that comes faster than it plays waits for room, since nothing is late yet."""
        first = sample if isinstance(sample, Picture) else sample[0]
        size = first.pixels.nbytes if isinstance(first, Picture) else first.samples.nbytes
        with self._changed:
            while self._is_full(first.start):
                if (early := due_at - monotonic()) > 0 and not self._is_hurried:
                    self._changed.wait(early)
                else:
                    self._shed(1)
            due_at = max(due_at, monotonic())
            self._waiting.append(_Waiting(sample, first.start, first.end, size, due_at))

    def take(self) -> Item | None:
        with self._changed:
            samples, now = self._samples(), monotonic()
            if samples and now - samples[0].due_at > self._patience:
                # Down to a third, so that what is judged comes in stretches and not in crumbs.
                stale = now - self._patience / 3
                self._shed(sum(sample.due_at < stale for sample in samples[:-1]))
            self._changed.notify_all()
            return self._waiting.popleft().item if self._waiting else None

    def hurry(self) -> None:
        """Keep no one waiting for room any more."""
        with self._changed:
            self._is_hurried = True
            self._changed.notify_all()

    def abandon(self) -> None:
        with self._changed:
            self._shed(len(self._samples()))

    def _samples(self) -> list[_Waiting]:
        return [waiting for waiting in self._waiting if waiting.size]

    def _is_full(self, start: float) -> bool:
        samples = self._samples()
        is_long = len(samples) > 1 and start - samples[0].start > _MOST_SECONDS
        return is_long or sum(sample.size for sample in samples) > _MOST_BYTES

    def _shed(self, count: int) -> None:
        kept: deque[_Waiting] = deque()
        for waiting in self._waiting:
            if not (waiting.size and count > 0):
                kept.append(waiting)
                continue
            count, start = count - 1, waiting.start
            if kept and isinstance(last := kept[-1].item, Loss) and last.gap.reason == BEHIND:
                start = last.gap.start
                kept.pop()
            kept.append(_Waiting(Loss(self._medium, Gap(start, waiting.end, BEHIND))))
        self._waiting = kept

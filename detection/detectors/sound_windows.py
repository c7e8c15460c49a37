"""Cuts every track's sound into windows of one length, however it was cut when it came."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from detection.samples import SAMPLE_RATE, Sound

# Containers round their timestamps; a smaller step than this is no jump.
_JITTER = 0.05


class SoundWindows:
    """Windows of `length` samples, `hop` apart. The last before a jump or the end reaches back
    to be whole, and is short only when all of that stretch is."""

    def __init__(self, length: int, hop: int) -> None:
        self._length, self._hop = length, hop
        # By track: the sound since the last window began, and whether there was such a window.
        self._held: dict[str, tuple[Sound, bool]] = {}

    def feed(self, sound: Sound) -> Iterator[Sound]:
        if (
            sound.track in self._held
            and abs(sound.start - self._held[sound.track][0].end) > _JITTER
        ):
            yield from self._rest(sound.track)
        held, begun = self._held.get(
            sound.track, (replace(sound, samples=sound.samples[:0]), False)
        )
        heard = np.nan_to_num(sound.samples, posinf=0, neginf=0)
        held = replace(held, samples=np.concatenate([held.samples, heard], dtype=np.float32))
        windows = []
        while len(held.samples) >= self._length + self._hop * begun:
            held, begun = _after(held, self._hop * begun), True
            windows.append(replace(held, samples=held.samples[: self._length]))
        self._held[sound.track] = held, begun
        yield from windows

    def finish(self) -> Iterator[Sound]:
        for track in list(self._held):
            yield from self._rest(track)

    def _rest(self, track: str) -> Iterator[Sound]:
        held, begun = self._held.pop(track)
        # A sliver would only count the last window twice.
        if len(held.samples) > (self._length + self._hop // 4) * begun:
            yield _after(held, max(0, len(held.samples) - self._length))


def _after(sound: Sound, count: int) -> Sound:
    return Sound(sound.start + count / SAMPLE_RATE, sound.samples[count:], sound.track)

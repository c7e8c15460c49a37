"""Finds the stretches of a file that are missing, which FFmpeg passes over in silence."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from pathlib import Path

import av
from av.container import InputContainer
from av.packet import Packet

from detection.media.containers import format_of
from detection.media.framing import flaws_in
from detection.media.leading_tags import skipped_bytes, skips_a_picture
from detection.results import Gap

_CUT_OFF = "The file is cut off."
_DAMAGED = "The file is damaged."
# Their stated length is exact, and a cut between two packets leaves no other trace.
_STATES_ITS_LENGTH = {"flv", "flac", "mxf", "rm", "ape", "wv", "tta", "tak", "caf", "w64"}
_LENGTH_TOLERANCE = 0.5


class Integrity:
    """Finds the flaws in a file's framing, then dates each from the packets around it."""

    def __init__(self, path: Path, container: InputContainer) -> None:
        self._format = format_of(container)
        self._stated = (container.duration or 0) / av.time_base
        size = path.stat().st_size - skipped_bytes(path)
        self._skips_a_picture = skips_a_picture(path)
        flaws = flaws_in(path, self._format)
        self._is_cut_off = size in flaws or (self._format == "mov" and _overruns(container, size))
        self._offsets = sorted(set(flaws) - {size})
        # For each stretch of bytes between two flaws, the first and last time seen in it.
        self._times: dict[int, tuple[float, float]] = {}
        self._holes: list[Gap] = []
        self._heard_to = math.inf

    @property
    def is_flawed(self) -> bool:
        return self._is_cut_off or bool(self._offsets)

    def states(self, duration: float) -> bool:
        """Whether the header gives this length, which a browser needs for its seek bar."""
        return self._stated > 0 and abs(self._stated - duration) < _LENGTH_TOLERANCE

    def see(self, packet: Packet, time: float) -> None:
        # FLAC numbers its samples without a break, so a hole in them is frames that were lost.
        if self._format == "flac" and packet.stream.type == "audio":
            if time > self._heard_to + 0.01:
                self._holes.append(Gap(self._heard_to, time, _DAMAGED))
            self._heard_to = time + float((packet.duration or 0) * packet.time_base)
        if self._offsets and packet.pos is not None:
            stretch = bisect_right(self._offsets, packet.pos)
            first, last = self._times.get(stretch, (time, time))
            self._times[stretch] = (min(first, time), max(last, time))

    def gaps(self, duration: float, origin: float) -> Iterator[Gap]:
        # Some muxers state the last timestamp in place of the length.
        stated = self._stated - max(origin, 0.0)
        falls_short = self._format in _STATES_ITS_LENGTH and stated > duration + _LENGTH_TOLERANCE
        if self._is_cut_off or falls_short:
            yield Gap(duration, max(duration, stated), _CUT_OFF)
        yield from self._holes
        if self._skips_a_picture:
            yield Gap(0.0, math.inf, "A picture in an ID3 tag before the file cannot be read.")
        for flaw in range(len(self._offsets)):
            before = [last for stretch, (_, last) in self._times.items() if stretch <= flaw]
            after = [first for stretch, (first, _) in self._times.items() if stretch > flaw]
            start, end = sorted((max(before, default=0.0), min(after, default=math.inf)))
            yield Gap(start, end, _DAMAGED)


def _overruns(container: InputContainer, size: int) -> bool:
    """Whether an MP4's index lists samples beyond the end of the file."""
    indexes = [stream.index_entries for stream in container.streams]
    return any(len(index) and index[-1].pos + index[-1].size > size for index in indexes)

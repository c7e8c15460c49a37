"""One rising clock for a stream whose own timestamps start anywhere, and start again."""

from time import monotonic

# Tracks are interleaved loosely, and in HLS they can come a whole segment apart.
_LONGEST_LAG = 15.0
_LONGEST_JUMP = 15.0
_REORDERING = 1.0


class LiveClock:
    """Second 0 is the first media. An outage takes as long on this clock as it really did."""

    def __init__(self, reached: float = 0.0, silent_for: float | None = None) -> None:
        self.reached = reached
        self._heard_at = None if silent_for is None else monotonic() - silent_for
        self._origin = monotonic() - reached
        self._newest_offset: float | None = None
        # By track, what is added to its timestamps, and its latest time.
        self._tracks: dict[str, tuple[float, float]] = {}

    @property
    def silence(self) -> float | None:
        """Seconds since media last came. None if none ever has."""
        return None if self._heard_at is None else monotonic() - self._heard_at

    def due_at(self, time: float) -> float:
        """The `monotonic` moment at which a player that joined with us would show this time."""
        return self._origin + time

    def restart(self) -> None:
        """The next timestamps have nothing to do with the last."""
        self._newest_offset = None
        self._tracks.clear()

    def excuse_silence(self) -> None:
        if self._heard_at is not None:
            self._heard_at = monotonic()

    def place(self, track: str, stamp: float | None, length: float = 0.0) -> float:
        own, latest = self._tracks.get(track, (None, self.reached - _LONGEST_LAG))
        silence = self.silence or 0.0
        if stamp is None:
            return self.reached
        for offset in (own, self._newest_offset):
            if offset is not None and (
                latest - _REORDERING <= stamp + offset <= self.reached + silence + _LONGEST_JUMP
            ):
                break
        else:
            resumed = self.reached + silence
            offset = self._newest_offset = resumed - stamp
            self._origin = monotonic() - resumed
        self._tracks[track] = (offset, stamp + offset)
        self.reached = max(self.reached, stamp + offset + min(length, _LONGEST_JUMP))
        self._heard_at = monotonic()
        return max(0.0, stamp + offset)

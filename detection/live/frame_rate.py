"""A stream's frame rate, counted, since few streams state theirs truly."""

# A longer step is an outage, or a new start of the timestamps.
_LONGEST_STEP = 5.0


class FrameRate:
    def __init__(self) -> None:
        self._last: float | None = None
        self._steps, self._seconds = 0, 0.0

    @property
    def mean(self) -> float | None:
        return round(self._steps / self._seconds, 2) if self._steps else None

    def count(self, stamp: float) -> None:
        """Takes the frames' times in the order of decoding, in which they rise."""
        if self._last is not None and 0 < stamp - self._last <= _LONGEST_STEP:
            self._steps, self._seconds = self._steps + 1, self._seconds + stamp - self._last
        self._last = stamp

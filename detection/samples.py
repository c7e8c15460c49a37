"""What detectors are fed. Times are seconds on the clock that a player shows."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from detection.vocabulary import Form

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

SAMPLE_RATE = 16_000

# Left, top, right, bottom, in pixels of the picture as a player shows it.
Box = tuple[int, int, int, int]

# Follows a track's name when two channels of it are heard apart.
SECOND_CHANNEL = ", second channel"


@dataclass(frozen=True, eq=False)
class Picture:
    """A sampled frame, standing for the stretch from `start` to `end`. A still has both at 0."""

    start: float
    end: float
    # Height x width x RGB: upright, with square pixels, as a player shows it.
    pixels: "NDArray[np.uint8]"
    # Samples of one track arrive in time order; tracks may interleave.
    track: str = ""


@dataclass(frozen=True, eq=False)
class Sound:
    """A piece of mono sound at `SAMPLE_RATE`, of any length. A jump in `start` is a silence."""

    start: float
    samples: "NDArray[np.float32]"
    track: str = ""

    @property
    def end(self) -> float:
        return self.start + len(self.samples) / SAMPLE_RATE


@dataclass(frozen=True)
class Span:
    """A spoken word, or a line on screen."""

    text: str
    start: float
    end: float
    box: Box | None = None
    confidence: float = 1.0


@dataclass(frozen=True)
class Passage:
    """Text in reading order: the words of an utterance, the lines of a frame, or a subtitle cue."""

    form: Form
    spans: tuple[Span, ...]
    text: str
    # The check that read it: `speech`, `screen_text` or `subtitles`.
    reader: str = ""
    track: str = ""
    language: str | None = None

    @property
    def start(self) -> float:
        return min(span.start for span in self.spans)

    @property
    def end(self) -> float:
        return max(span.end for span in self.spans)


Sample = Picture | Sound | Passage

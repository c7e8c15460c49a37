"""Reads subtitles: text cues become passages, and bitmap cues pictures for the screen reader."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import av
import numpy as np
from av.packet import Packet
from av.subtitles.subtitle import AssSubtitle, BitmapSubtitle, SubtitleSet

from detection.media.containers import READ_ERRORS
from detection.media.pixels import Pixels
from detection.samples import Passage, Picture, Span
from detection.vocabulary import Form

Cue = Passage | Picture

# For a cue that says nothing of its end and that nothing replaces.
_USUAL_STAY = 5.0
_LONGEST_STAY = 3600.0
_MARGIN = 24
# Vector drawings in ASS are coordinates, not words.
_DRAWING = re.compile(r"\{[^}]*\\p[1-9][^}]*\}[^{]*")
_OVERRIDE = re.compile(r"(?<!\\)\{[^}]*\}")


class CueReader:
    """Decodes one subtitle track. A cue with no stated end is held until the next replaces it."""

    def __init__(self, context: Any, track: str) -> None:
        self._context = context
        self._track = track
        self._open: list[Cue] = []
        # The times of the cues that could not be decoded.
        self.unreadable: list[float] = []

    @classmethod
    def for_closed_captions(cls, track: str) -> "CueReader":
        context = av.CodecContext.create("cc_dec", "r")
        # Otherwise a caption comes out only when it is erased.
        context.options = {
            "real_time": "1",
            "real_time_latency_msec": "0",
            "pkt_timebase": "1/1000",
        }
        return cls(context, track)

    def read(self, packet: Packet, time: float) -> Iterator[Cue]:
        try:
            decoded = self._context.decode2(packet)
        except READ_ERRORS:
            self.unreadable.append(time)
            return
        if decoded is None:
            return
        start = max(0.0, time + decoded.start_display_time / 1000)
        yield from self.close(start)
        stay = (decoded.end_display_time - decoded.start_display_time) / 1000
        if stay <= 0 and packet.duration and packet.time_base:
            stay = float(packet.duration * packet.time_base)
        is_timed = 0 < stay < _LONGEST_STAY
        cues = list(self._cues(decoded, start, start + stay if is_timed else math.inf))
        # A bitmap's stay is only a time-out: the next one replaces it.
        self._open = [cue for cue in cues if not is_timed or isinstance(cue, Picture)]
        yield from (cue for cue in cues if is_timed and isinstance(cue, Passage))

    def close(self, time: float = math.inf) -> Iterator[Cue]:
        cues, self._open = self._open, []
        for cue in cues:
            end = max(cue.start, min(cue.end, time))
            end = cue.start + _USUAL_STAY if math.isinf(end) else end
            if isinstance(cue, Picture):
                yield replace(cue, end=end)
            else:
                yield replace(cue, spans=tuple(replace(span, end=end) for span in cue.spans))

    def _cues(self, decoded: SubtitleSet, start: float, end: float) -> Iterator[Cue]:
        parts = list(decoded)
        lines = [line for part in parts if isinstance(part, AssSubtitle) for line in _lines(part)]
        if lines:
            spans = tuple(Span(line, start, end) for line in lines)
            yield Passage(Form.OCR, spans, "\n".join(lines), "subtitles", self._track)
        bitmaps = [p for p in parts if isinstance(p, BitmapSubtitle) and p.width and p.height]
        if bitmaps:
            yield Picture(start, end, _drawn(bitmaps), self._track)


def _lines(part: AssSubtitle) -> list[str]:
    event = part.ass.decode("utf-8", "replace")
    text = event.split(",", 8)[-1] if event else part.text.decode("utf-8", "replace")
    text = _OVERRIDE.sub("", _DRAWING.sub("", text))
    text = re.sub(r"\\([{}])", r"\1", re.sub(r"\\[Nn]", "\n", text.replace("\\h", " ")))
    return [line.strip() for line in text.splitlines() if line.strip()]


def _drawn(bitmaps: list[BitmapSubtitle]) -> Pixels:
    """The bitmaps one below another, as white on black."""
    views = []
    for bitmap in sorted(bitmaps, key=lambda bitmap: (bitmap.y, bitmap.x)):
        indices = np.frombuffer(bitmap.planes[0], np.uint8)  # type: ignore[call-overload]
        views += _views(indices.reshape(bitmap.height, bitmap.width))
    width = max(view.shape[1] for view in views) + _MARGIN
    grey = np.vstack(
        [np.pad(view, ((_MARGIN, _MARGIN), (_MARGIN, width - view.shape[1]))) for view in views]
    )
    return np.repeat(grey[..., None], 3, axis=2)


def _views(indices: Pixels) -> list[Pixels]:
    """Tell letters from outline and ground by shape, since PyAV gives no palette.

    Letters lie deeper inside the ink than their outline does. Where there is no outline, the ink
    itself is the text, so both readings are drawn.
    """
    border = np.concatenate([indices[0], indices[-1], indices[:, 0], indices[:, -1]])
    ink = indices != np.bincount(border).argmax()
    silhouette = ink.astype(np.uint8) * np.uint8(255)
    counts = np.bincount(indices[ink], minlength=256)
    if np.count_nonzero(counts) < 2:
        return [silhouette]
    depth, inner = np.zeros(indices.shape), ink
    for _ in range(8):
        depth += inner
        around = np.pad(inner, 1)
        inner = inner & around[:-2, 1:-1] & around[2:, 1:-1] & around[1:-1, :-2] & around[1:-1, 2:]
    depths = np.bincount(indices[ink], depth[ink], minlength=256) / np.maximum(counts, 1)
    main = depths[counts >= 0.1 * counts.max()]
    levels = np.clip((depths - main.min()) / max(np.ptp(main), 1e-6), 0, 1)
    return [(255 * levels).astype(np.uint8)[indices], silhouette]

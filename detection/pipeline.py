"""Scans a file. Decoding, sound and each reader get a thread; the caller's judges pictures."""

import math
import os
import queue
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

from detection.checks import DetectorClass
from detection.errors import ScanStopped
from detection.evidence import to_jpeg
from detection.media.recordings import RecordingSource
from detection.media.source import Source, open_source, stated_length
from detection.options import ScanOptions
from detection.parts import MARGIN, WHOLE, Part
from detection.results import Gap, Loss, Report, Segment
from detection.samples import Picture, Sample, Sound
from detection.scanner import Scanner
from detection.vocabulary import Medium

_POLL_SECONDS = 0.1
_SECONDS_BETWEEN_NEWS = 1.0
_PICTURES_AHEAD = 6
# In blocks of a second or two: enough to keep decoding while a window of speech is transcribed.
_SOUNDS_AHEAD = 64
# Each costs a seek, so a file full of spoken hits gets frames for its first ones only.
_MOST_FRAMES_FETCHED = 100
_STOPPED_AT_BLOCK = "Checking stopped at the first block."


def scan(
    path: str | os.PathLike[str],
    options: ScanOptions | None = None,
    *,
    on_progress: Callable[[float], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
    keep_evidence: Callable[[bytes], str] | None = None,
    detectors: Sequence[DetectorClass] | None = None,
    on_segments: Callable[[list[Segment]], None] | None = None,
    part: Part = WHOLE,
) -> Report:
    """Check everything that a viewer of the file could see or hear.

    `on_progress` gets a rising share from 0 to 1. `keep_evidence` gets the JPEG of a segment's
    strongest frame and returns its name for `Segment.evidence`. `on_segments` gets all the segments
    so far, up to once a second. All callbacks run on the caller's thread. A `part` comes from
    `detection.parts.split`. Raises `MediaError` when nothing can be read, and `ScanStopped` on
    request.
    """
    options = options or ScanOptions()
    source = open_source(Path(path))
    reported = 0.0

    def check_in(share: float) -> None:
        nonlocal reported
        if should_stop is not None and should_stop():
            raise ScanStopped
        if on_progress is not None and share >= reported + 0.01:
            reported = share
            on_progress(share)

    check_in(0.0)
    scanner = Scanner(options, detectors, keep_evidence=keep_evidence, part=part)
    news = _News(scanner, on_segments)

    def check_in_with_news(share: float) -> None:
        check_in(share)
        news.tell()

    length = math.inf if part == WHOLE else min(part.end, stated_length(Path(path)))
    _Pass(source, scanner, options, part, length).run(check_in_with_news)
    report = scanner.finish(source.info(), source.duration)
    if keep_evidence is not None:
        segments = _with_frames(report.segments, source, keep_evidence, lambda: check_in(0.0))
        report = replace(report, segments=list(segments))
    if on_progress is not None:
        on_progress(1.0)
    return report


class _News:
    def __init__(self, scanner: Scanner, listener: Callable[[list[Segment]], None] | None) -> None:
        self._scanner, self._listener = scanner, listener
        self._told: list[Segment] = []
        self._looked_at = time.monotonic()

    def tell(self) -> None:
        if self._listener and time.monotonic() - self._looked_at >= _SECONDS_BETWEEN_NEWS:
            if (segments := self._scanner.segments()) != self._told:
                self._listener(segments)
            self._told, self._looked_at = segments, time.monotonic()


class _Lane:
    """A bounded queue whose two ends both give up once the pass is called off."""

    def __init__(self, depth: int, called_off: threading.Event) -> None:
        self._queue: queue.Queue[tuple[Sample, float] | None] = queue.Queue(depth)
        self._called_off = called_off
        # How far through the file the sample being judged is; None while there is none.
        self.share: float | None = None

    def put(self, item: tuple[Sample, float] | None) -> None:
        while not self._called_off.is_set():
            with suppress(queue.Full):
                return self._queue.put(item, timeout=_POLL_SECONDS)

    def drain(self, judge: Callable[[Sample], object], between: Callable[[], None]) -> None:
        while not self._called_off.is_set():
            between()
            try:
                item = self._queue.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                self.share = None
                continue
            if item is None:
                self.share = None
                return
            sample, self.share = item
            judge(sample)


class _Pass:
    """One pass over a file, and the threads that it takes."""

    def __init__(
        self, source: Source, scanner: Scanner, options: ScanOptions, part: Part, until: float
    ) -> None:
        """`until` is about where the part ends, for its progress."""
        self._part, self._until = part, until
        self._recording = source if isinstance(source, RecordingSource) else None
        if self._recording and part != WHOLE:
            self._recording.start, self._recording.end = part.start - MARGIN, part.end + MARGIN
        self._decoded_share = 0.0
        # For each kind of sample, where the first one begins that a block made needless.
        self._left_from: dict[type, float] = {}
        self._source = source
        self._scanner = scanner
        self._options = options
        self._called_off = threading.Event()
        self._pictures = _Lane(_PICTURES_AHEAD, self._called_off)
        self._sounds = _Lane(_SOUNDS_AHEAD, self._called_off)
        self._screen_reader = ThreadPoolExecutor(1, "scan-text")
        self._transcriber = ThreadPoolExecutor(1, "scan-speech")
        self._errors: list[BaseException] = []

    def run(self, check_in: Callable[[float], None]) -> None:
        threads = [self._start("decode", self._decode), self._start("sound", self._judge_sound)]
        try:
            self._pictures.drain(self._judge, lambda: check_in(self._share()))
            for thread in threads:
                while thread.is_alive():
                    check_in(self._share())
                    thread.join(_POLL_SECONDS)
        finally:
            self._called_off.set()
            for thread in threads:
                thread.join()
            for reader in (self._screen_reader, self._transcriber):
                reader.shutdown(cancel_futures=True)
        if self._errors:
            raise self._errors[0]
        if self._left_from:
            gap = Gap(min(self._left_from.values()), math.inf, _STOPPED_AT_BLOCK, excused=True)
            self._scanner.lose(Loss(None, gap))

    @property
    def _is_settled(self) -> bool:
        return bool(self._recording and self._options.stop_at_block and self._scanner.has_block)

    def _judge(self, sample: Sample) -> None:
        if self._recording and self._is_settled:
            self._left_from.setdefault(type(sample), sample.start)
            # The packets are still read to the end, for the file's length.
            self._recording.end = 0.0
        else:
            self._scanner.feed(sample)

    def _share(self) -> float:
        shares = (self._decoded_share, self._pictures.share, self._sounds.share)
        return min(0.99, *(share for share in shares if share is not None))

    def _start(self, name: str, work: Callable[[], None]) -> threading.Thread:
        def guarded() -> None:
            try:
                work()
            except BaseException as error:
                self._errors.append(error)
                self._called_off.set()

        thread = threading.Thread(target=guarded, name=f"scan-{name}", daemon=True)
        thread.start()
        return thread

    def _decode(self) -> None:
        needed, sampling = self._scanner.media_needed, self._options.sampling
        with closing(self._source.read(needed, sampling, self._called_off)) as items:
            for item in items:
                if isinstance(item, Loss):
                    if item.medium is None or self._part.reports(item.gap.start, item.gap.end):
                        self._scanner.lose(item)
                elif self._part.reads(item.start, item.end):
                    self._decoded_share = max(self._decoded_share, self._share_at(item))
                    self._read_ahead(item)
                    lane = self._sounds if isinstance(item, Sound) else self._pictures
                    lane.put((item, self._decoded_share))
        self._sounds.put(None)
        self._pictures.put(None)

    def _read_ahead(self, sample: Sample) -> None:
        if isinstance(sample, Picture) and not self._is_settled:
            self._scanner.expect(sample, self._screen_reader)
        # Words come out after their sound, so a stop would drop some that came before it.
        elif isinstance(sample, Sound) and not self._options.stop_at_block:
            self._scanner.expect(sample, self._transcriber)

    def _share_at(self, sample: Sample) -> float:
        if math.isinf(self._until):
            return self._source.progress
        return (sample.start - self._part.start) / max(1.0, self._until - self._part.start)

    def _judge_sound(self) -> None:
        self._sounds.drain(self._judge, lambda: None)
        if not self._called_off.is_set():
            self._scanner.end_of(Medium.SOUND)


def _with_frames(
    segments: Sequence[Segment],
    source: Source,
    keep_evidence: Callable[[bytes], str],
    check_in: Callable[[], None],
) -> Iterator[Segment]:
    """Give segments of speech and subtitles the frame that was on screen at the time."""
    fetched = 0
    for segment in segments:
        if segment.evidence is None and fetched < _MOST_FRAMES_FETCHED:
            check_in()
            fetched += 1
            # A finding on a picture track must never be shown with another track's frame.
            borrows_frame = segment.track.startswith(("audio", "subtitles")) and not segment.box
            if borrows_frame and (pixels := source.frame_at(segment.peak)) is not None:
                segment = replace(segment, evidence=keep_evidence(to_jpeg(pixels)))
        yield segment

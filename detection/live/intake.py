"""Takes whatever arrives for a stream, and hands on screenshots, sound and gaps."""

import threading
from collections import Counter
from collections.abc import Callable
from functools import partial
from time import monotonic
from typing import Any

from av.packet import Packet

from detection.calls.decoding import decode_frame, decode_sound
from detection.errors import MediaError
from detection.live.arrivals import Arrival, Break, Run, Shot, Snippet
from detection.live.backlog import PATIENCE, Backlog
from detection.live.clock import LiveClock
from detection.live.frame_rate import FrameRate
from detection.live.rewind import Coded, Rewind
from detection.live.tracks import PictureTrack, SoundTrack, Track
from detection.media.containers import READ_ERRORS, format_of
from detection.media.pixels import Pixels
from detection.results import Gap, Loss, MediaInfo
from detection.samples import SAMPLE_RATE, Picture, Sound
from detection.vocabulary import Medium

STALLED = "The stream stalled."
FIRST_VIDEO, FIRST_AUDIO = "video 1", "audio 1"
_LONGEST_HOLE = 2.0
# A piece of sound that comes this late is still taken to follow on from the one before.
_JITTER = 2.0
# Longer than the wait between two pieces of sound, or two HLS segments.
_LONGEST_QUIET = 12.0
_MOST_TRACKS_A_KIND = 4
# Only key frames are decoded while decoding is late and takes this share of the time.
_BUSY_SHARE, _WINDOW_SECONDS = 0.8, 4.0


class Intake:
    """One thread calls `take`. Any other may call `tick` and `close`."""

    def __init__(
        self, clock: LiveClock, on_work: Callable[[Medium], None], patience: float = PATIENCE
    ) -> None:
        self.clock, self.rewind = clock, Rewind()
        self.backlogs = {each: Backlog(each, patience) for each in (Medium.PICTURE, Medium.SOUND)}
        self.interval: float | None = None
        self.wants_sound = False
        # Why the stream may have begun before it was first read.
        self.missed_start = ""
        self.info = MediaInfo("audio", "", "")
        self._on_work, self._patience = on_work, patience
        self._tracks: dict[str, Track] = {}
        self._frame_rate = FrameRate()
        self._lock = threading.Lock()
        self._is_closed = self._is_in_segments = False
        self._broken_because = ""
        self._sound_at: float | None = None
        self._snippets_end = 0.0
        self._busy_since, self._busy_seconds, self._is_hurried = monotonic(), 0.0, False

    def take(self, arrival: Arrival) -> None:
        if isinstance(arrival, Run):
            self._read(arrival)
            return
        with self._lock:
            if self._is_closed:
                return
            if isinstance(arrival, Break):
                self._break(arrival)
            elif isinstance(arrival, Shot):
                self._take_shot(arrival)
            else:
                self._take_snippet(arrival)

    def tick(self) -> None:
        """Hands on what would otherwise wait for media that is not coming."""
        if not self._lock.acquire(blocking=False):
            return
        try:
            for track in self._tracks.values():
                if isinstance(track, PictureTrack) and not self._is_in_segments:
                    track.sample_standing_frame(self.clock.reached + (self.clock.silence or 0))
            if self._sound_at and monotonic() - self._sound_at > _LONGEST_QUIET:
                for track in self._tracks.values():
                    if isinstance(track, SoundTrack):
                        track.release()
                self._sound_at = None
                self._note(Medium.SOUND, Break(STALLED))
        finally:
            self._lock.release()

    def close(self) -> None:
        for backlog in self.backlogs.values():
            backlog.hurry()
        with self._lock:
            self._break(Break(""))
            self._is_closed = True

    def put(self, medium: Medium, sample: Picture | list[Sound]) -> None:
        if isinstance(sample, Picture):
            if sample.track == FIRST_VIDEO:
                height, width = sample.pixels.shape[:2]
                rate = self._frame_rate.mean
                self._describe(kind="video", width=width, height=height, frame_rate=rate)
        elif not self.wants_sound:
            return
        start = sample.start if isinstance(sample, Picture) else sample[0].start
        self.backlogs[medium].put(sample, self.clock.due_at(start))
        self._on_work(medium)

    def lose(self, loss: Loss) -> None:
        for medium in [loss.medium] if loss.medium else self.backlogs:
            self._note(medium, loss)

    def _note(self, medium: Medium, item: Loss | Break) -> None:
        if self.wants_sound if medium == Medium.SOUND else self.interval:
            self.backlogs[medium].note(item)
            self._on_work(medium)

    def _describe(self, **facts: Any) -> None:
        self.info = MediaInfo(**vars(self.info) | facts)

    def _break(self, pause: Break) -> None:
        for track in self._tracks.values():
            track.drain()
        if self.clock.silence is not None and not self._broken_because:
            self._broken_because = pause.reason
            self._note(Medium.SOUND, pause)
        self._sound_at = None

    def _read(self, run: Run) -> None:
        with self._lock:
            tracks = self._tracks_of(run)
            self._is_in_segments = run.is_segment
            if run.is_seamless:
                self._broken_because = ""
                self.clock.excuse_silence()
        packets = run.container.demux()
        while True:
            try:
                packet = next(packets)
            # PyAV raises IndexError at the end if it has hidden a track.
            except (StopIteration, IndexError):
                return
            except READ_ERRORS:
                raise MediaError("unreadable_media", "The stream is damaged or cut off.") from None
            with self._lock:
                if self._is_closed:
                    return
                if packet.size and (track := tracks.get(packet.stream_index)):
                    self._take_packet(track, packet)

    def _tracks_of(self, run: Run) -> dict[int, Track]:
        tracks, counts = {}, Counter[str]()
        self._describe(container=format_of(run.container))
        for stream in run.container.streams:
            counts[stream.type] += 1
            if stream.type in ("video", "audio"):
                if counts[stream.type] > _MOST_TRACKS_A_KIND:
                    message = f"The stream has over {_MOST_TRACKS_A_KIND} {stream.type} tracks."
                    raise MediaError("unsupported_format", message)
                track = tracks[stream.index] = self._track(f"{stream.type} {counts[stream.type]}")
                track.follow(stream)
                if track.codec and counts[stream.type] == 1:
                    self._describe(**{f"{stream.type}_codec": track.codec.name})
        return tracks

    def _track(self, name: str) -> Any:
        if name not in self._tracks:
            kind = PictureTrack if name.startswith("video") else SoundTrack
            rewind = self.rewind if name in (FIRST_VIDEO, FIRST_AUDIO) else None
            self._tracks[name] = kind(name, self, rewind)
        return self._tracks[name]

    def _take_packet(self, track: Track, packet: Packet) -> None:
        stamp, unit = packet.dts if packet.pts is None else packet.pts, packet.time_base or 0
        seconds = None if stamp is None else float(stamp * unit)
        time = self._place(track.name, seconds, float((packet.duration or 0) * unit), _LONGEST_HOLE)
        if track.medium == Medium.SOUND:
            self._sound_at = monotonic()
        elif track.name == FIRST_VIDEO and packet.dts is not None:
            self._frame_rate.count(float(packet.dts * unit))
        # Only what was asked for is decoded, or kept as evidence.
        if self.wants_sound if track.medium == Medium.SOUND else self.interval:
            began = monotonic()
            track.decode(packet, time, is_hurried=self._is_hurried)
            self._pace(began, time)

    def _pace(self, began: float, time: float) -> None:
        now = monotonic()
        self._busy_seconds += now - began
        is_late = now - self.clock.due_at(time) > self._patience
        if (window := now - self._busy_since) > _WINDOW_SECONDS:
            self._is_hurried = is_late and self._busy_seconds > _BUSY_SHARE * window
            self._busy_since, self._busy_seconds = now, 0.0

    def _place(self, track: str, stamp: float | None, length: float, longest_hole: float) -> float:
        reached, reason, has_begun = self.clock.reached, self._broken_because, self.clock.silence
        if stamp is None:
            return reached + ((has_begun or 0) if reason else 0)
        if reason:
            self.clock.restart()
        time, self._broken_because = self.clock.place(track, stamp, length), ""
        if has_begun is None and self.missed_start:
            self.lose(Loss(None, Gap(time, time, self.missed_start)))
        if has_begun is not None and (reason or time - reached > longest_hole):
            self.lose(Loss(None, Gap(reached, max(reached, time), reason or STALLED)))
        return time

    def _take_shot(self, shot: Shot) -> None:
        time = self._place("shots", shot.came_at, 0, float("inf"))
        self._frame_rate.count(shot.came_at)
        if self.interval:
            self.rewind.add_picture(Coded(time, shot.content))
            self._track(FIRST_VIDEO).show(time, partial(self._pixels_of, shot, time))

    def _pixels_of(self, shot: Shot, time: float) -> Pixels | None:
        try:
            return decode_frame(shot.content)
        except MediaError as error:
            self.lose(Loss(Medium.PICTURE, Gap(time, time, error.message)))
            return None

    def _take_snippet(self, snippet: Snippet) -> None:
        try:
            samples = decode_sound(snippet.content, **snippet.pcm_format)
        except MediaError as error:
            time = self._place("shots", snippet.came_at, 0, float("inf"))
            self.lose(Loss(Medium.SOUND, Gap(time, time, error.message)))
            return
        seconds = len(samples) / SAMPLE_RATE
        began = snippet.came_at - seconds
        began = began if began > self._snippets_end + _JITTER else self._snippets_end
        self._snippets_end, self._sound_at = began + seconds, monotonic()
        time = self._place("snippets", began, seconds, float("inf"))
        if self.wants_sound:
            self._describe(audio_codec="pcm")
            self._track(FIRST_AUDIO).hear([Sound(time, samples, FIRST_AUDIO)])

"""One track of a live stream: its decoder, and what it hands on to be judged."""

from typing import Any, Protocol

import numpy as np
from av.packet import Packet
from av.stream import Stream

from detection.live.backlog import BEHIND
from detection.live.rewind import TICK, Codec, Coded, Rewind
from detection.media.containers import READ_ERRORS
from detection.media.pixels import Painter, Pixels
from detection.media.refusals import MAX_PIXELS
from detection.media.sound import Listener, Samples, StereoBlocks
from detection.results import Gap, Loss
from detection.samples import SAMPLE_RATE, Picture, Sound
from detection.vocabulary import Medium

# Decoders hold a few frames back, and that is no gap.
_SHORTEST_GAP, _LONGEST_UNTOLD_GAP = 1.5, 12.0
_LONGEST_PICTURE = 2.0


class Outlet(Protocol):
    # Seconds between screenshots. None while pictures are not asked for.
    interval: float | None

    def put(self, medium: Medium, sample: Picture | list[Sound]) -> None: ...

    def lose(self, loss: Loss) -> None: ...


class Track:
    medium: Medium

    def __init__(self, name: str, outlet: Outlet, rewind: Rewind | None) -> None:
        self.name, self._outlet, self._rewind = name, outlet, rewind
        self.codec: Codec | None = None
        self._context: Any = None
        self._has_decoded = False
        # Since when packets have given no frame, and whether that is for want of time.
        self._blind: tuple[float, bool] | None = None
        self._latest = 0.0

    def follow(self, stream: Stream) -> None:
        """The decoder outlives its container, so that the seam between two runs costs no frame."""
        context: Any = stream.codec_context
        aspect = getattr(stream, "sample_aspect_ratio", None) or None
        codec = context and Codec(context.name, context.extradata, aspect)
        if codec != self.codec or self._context is None:
            self.drain()
            self.codec, self._context = codec, context
            if context:
                context.thread_count = 1
                context.options = {"max_pixels": str(MAX_PIXELS)}

    def decode(self, packet: Packet, time: float, *, is_hurried: bool = False) -> None:
        packet.pts, packet.dts, packet.time_base = round(time / TICK), None, TICK
        self._latest = time
        frames = [] if self._skips(packet, is_hurried) else self._frames(packet)
        if frames:
            self._see_again()
            self._has_decoded = True
        elif self._blind is None:
            self._blind = (time, is_hurried)
        elif time - self._blind[0] > _LONGEST_UNTOLD_GAP:
            self._has_decoded = True  # A key frame would have come by now.
            self._see_again()
            self._blind = (time, is_hurried)
        for frame in frames:
            self._use(frame, time)

    def drain(self) -> None:
        """Hand on whatever is held. The next packet needs `follow` first."""
        for frame in self._frames(None):
            self._use(frame, self._latest)
        self._see_again()
        self._context = None

    def _skips(self, packet: Packet, is_hurried: bool) -> bool:
        return False

    def _use(self, frame: Any, time: float) -> None:
        raise NotImplementedError

    def _frames(self, packet: Packet | None) -> list[Any]:
        try:
            return list(self._context.decode(packet)) if self._context else []
        except READ_ERRORS:
            return []

    def _see_again(self) -> None:
        blind, self._blind = self._blind, None
        if blind is None or self._latest - blind[0] < _SHORTEST_GAP:
            return
        # No player that joined with us could have shown it either.
        is_joining = bool(self.codec) and not self._has_decoded
        reason = BEHIND if blind[1] else f"The {self.medium} could not be decoded."
        if is_joining:
            reason = "The stream was joined between two key frames."
        self._outlet.lose(Loss(self.medium, Gap(blind[0], self._latest, reason, is_joining)))


class PictureTrack(Track):
    medium = Medium.PICTURE

    def __init__(self, name: str, outlet: Outlet, rewind: Rewind | None) -> None:
        super().__init__(name, outlet, rewind)
        self._painter = Painter(None)
        self._due = 0.0
        self._awaits_key = False
        # Where the frames that have come end. The decoder may still hold some, to reorder them.
        self._received_until = 0.0
        # The latest frame, if it was not sampled. A still screen may send no other for minutes.
        self._unsampled: tuple[float, Any] | None = None

    def follow(self, stream: Stream) -> None:
        super().follow(stream)
        self._painter.pixel_aspect = float((self.codec and self.codec.pixel_aspect) or 1)

    def decode(self, packet: Packet, time: float, *, is_hurried: bool = False) -> None:
        length = float((packet.duration or 0) * (packet.time_base or 0))
        self._received_until = max(self._received_until, time + min(length, _LONGEST_PICTURE))
        if self._rewind and self.codec:
            self._rewind.add_picture(Coded(time, bytes(packet), packet.is_keyframe, self.codec))
        super().decode(packet, time, is_hurried=is_hurried)

    def show(self, time: float, frame: Any) -> None:
        """`frame` is a decoded one, or a function that gives its pixels."""
        self._unsampled = (time, frame)
        # Timestamps are rounded, and a frame that is a moment early must not wait a turn.
        if (interval := self._outlet.interval) and time >= self._due - 0.02 * min(interval, 2):
            self._due = self._due + interval if time < self._due + interval / 2 else time + interval
            self._sample()

    def sample_standing_frame(self, now: float) -> None:
        if self._unsampled and now > max(self._due, self._received_until, self._unsampled[0]) + 0.5:
            self._due = now + (self._outlet.interval or 0) / 2
            self._sample()

    def _sample(self) -> None:
        assert self._unsampled is not None
        (time, frame), self._unsampled = self._unsampled, None
        if (interval := self._outlet.interval) and (pixels := self._pixels(frame)) is not None:
            end = time + min(interval, _LONGEST_PICTURE)
            self._outlet.put(self.medium, Picture(round(time, 3), round(end, 3), pixels, self.name))

    def _pixels(self, frame: Any) -> Pixels | None:
        return frame() if callable(frame) else self._painter.pixels(frame)

    def _skips(self, packet: Packet, is_hurried: bool) -> bool:
        self._awaits_key = not packet.is_keyframe and (is_hurried or self._awaits_key)
        return self._awaits_key

    def _use(self, frame: Any, time: float) -> None:
        self._painter.watch(frame)
        self.show(time if frame.pts is None else float(frame.pts * TICK), frame)


class SoundTrack(Track):
    medium = Medium.SOUND

    def __init__(self, name: str, outlet: Outlet, rewind: Rewind | None) -> None:
        super().__init__(name, outlet, rewind)
        self._blocks, self._listener = StereoBlocks(SAMPLE_RATE), Listener(name)

    def hear(self, sounds: list[Sound]) -> None:
        if self._rewind:
            self._rewind.add_sound(mixed(sounds))
        self._outlet.put(self.medium, sounds)

    def release(self) -> None:
        """Hand on the sound that waits for its block to fill."""
        for start, stereo in self._blocks.flush():
            self._hear_stereo(start, stereo)

    def drain(self) -> None:
        super().drain()
        self.release()

    def _use(self, frame: Any, time: float) -> None:
        for start, stereo in self._blocks.add(frame, time):
            self._hear_stereo(start, stereo)

    def _hear_stereo(self, start: float, stereo: Samples) -> None:
        self.hear(list(self._listener.hear(start, stereo)))


def mixed(channels: list[Sound]) -> Sound:
    samples = np.sum([channel.samples for channel in channels], axis=0)
    return Sound(channels[0].start, np.clip(samples, -1, 1), channels[0].track)

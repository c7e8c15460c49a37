"""Passes on only the packets that a stretch of a recording needs."""

from av.packet import Packet

from detection.media.tracks import DecodedTrack, Items

# The opening is always decoded: it sets the sampling's phase and describes the track.
_OPENING = 48
# Enough for every frame that is stored after one that it is shown before.
_CLOSING = 20
_MOST_BYTES_HELD = 64 * 2**20


class Gate:
    def __init__(self, track: DecodedTrack) -> None:
        self._track = track
        self._seen = self._beyond = 0
        self._has_begun = self._has_dropped = False
        # From the latest key frame before the stretch.
        self._held: list[tuple[Packet, float]] = []
        self._held_bytes = 0

    def read(self, packet: Packet, time: float, start: float, end: float) -> Items:
        self._seen += 1
        self._has_begun |= time >= start
        self._beyond += time > end
        if self._seen <= _OPENING or not self._track.is_readable:
            yield from self._track.read(packet, time)
        elif self._beyond <= _CLOSING:
            if packet.is_keyframe and not self._has_begun:
                self._has_dropped |= bool(self._take_held())
            is_held = not self._has_begun and (packet.is_keyframe or bool(self._held))
            self._held.append((packet, time))
            self._held_bytes += packet.size
            if not is_held or self._held_bytes > _MOST_BYTES_HELD:
                yield from self.release()

    def release(self) -> Items:
        """Also at the end: a picture that ended earlier may stay on screen for the stretch."""
        if self._has_dropped:
            self._has_dropped = False
            yield from self._track.jump()
        for packet, time in self._take_held():
            yield from self._track.read(packet, time)

    def _take_held(self) -> list[tuple[Packet, float]]:
        held, self._held, self._held_bytes = self._held, [], 0
        return held

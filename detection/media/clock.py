"""Puts every track of a file on the one clock that a player shows."""

import math
from dataclasses import dataclass
from typing import Any

import av
from av.container import InputContainer
from av.format import Flags
from av.packet import Packet

_MAY_BE_SPLICED: Any = Flags.ts_discont.value
_BACKWARD_JUMP = 0.5
# Where sound runs on, this much of nothing is a splice. Without sound it may be a held slide.
_FORWARD_JUMP = 10.0
_FORWARD_JUMP_WITHOUT_SOUND = 120.0


@dataclass
class _Position:
    part: int
    time: float
    end: float


class Clock:
    """Starts at 0 and runs on through the joins of spliced recordings.

    The tracks of one part share one offset, so they stay in step.
    """

    def __init__(self, container: InputContainer) -> None:
        self.origin = (container.start_time or 0) / av.time_base
        # Where the latest picture or sound ends.
        self.end = 0.0
        self._offsets = [-self.origin]
        self._positions: dict[int, _Position] = {}
        self._may_be_spliced = bool(container.format.flags & _MAY_BE_SPLICED)
        self._forward_jump = math.inf
        if self._may_be_spliced:
            has_sound = bool(container.streams.audio)
            self._forward_jump = _FORWARD_JUMP if has_sound else _FORWARD_JUMP_WITHOUT_SOUND

    @property
    def joins(self) -> int:
        return len(self._offsets) - 1

    def part_of(self, packet: Packet) -> int:
        position = self._positions.get(packet.stream.index)
        return position.part if position else self.joins

    def restamp(self, packet: Packet) -> float:
        """Move the packet's timestamps to this clock. Returns when it is shown or played."""
        index, tick = packet.stream.index, float(packet.time_base)
        last = self._positions.get(index)
        stamp = packet.dts if packet.dts is not None else packet.pts
        part = last.part if last else self.joins
        # A subtitle track is too sparse to show a jump, and an edit list discards out of order.
        leads = packet.stream.type != "subtitle" and not packet.is_discard
        if stamp is None:
            time = shown = last.end if last else 0.0
        else:
            if not leads:
                part = self.joins
            elif self._jumps(packet, stamp * tick + self._offsets[part], last):
                part = self._part_after_jump(packet, stamp * tick, last)
            shift = round(self._offsets[part] / tick)
            if packet.pts is not None:
                packet.pts += shift
            if packet.dts is not None:
                packet.dts += shift
            time = (stamp + shift) * tick
            # FFmpeg fills in a missing time from the next packet, even across a join.
            if packet.pts is not None and abs(packet.pts * tick - time) > self._forward_jump:
                packet.pts = packet.dts
            shown = time if packet.pts is None else packet.pts * tick
        if leads:
            length = max(0, packet.duration or 0) * tick
            self._positions[index] = _Position(part, time, time + length)
            self.end = max(self.end, shown + length)
        return shown

    def _jumps(self, packet: Packet, time: float, last: _Position | None) -> bool:
        if self._positions and time > self.end + self._forward_jump:
            return True
        if last is None:
            return self._may_be_spliced and time < self.end - self._forward_jump
        # Between key frames, a step back may be no more than reordering.
        return time < last.time - _BACKWARD_JUMP and (self._may_be_spliced or packet.is_keyframe)

    def _part_after_jump(self, packet: Packet, stamp: float, last: _Position | None) -> int:
        another_track_led = last is not None and last.part < self.joins
        if not another_track_led or self._jumps(packet, stamp + self._offsets[-1], last):
            # Decoding runs ahead of showing, and it is the showing that must join up.
            lead = (packet.pts - packet.dts) if packet.pts and packet.dts else 0
            self._offsets.append(self.end - stamp - lead * float(packet.time_base))
        return self.joins

"""Makes media in any format, with a harmless planted term, and scans it."""

import io
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from pathlib import Path

import av
import numpy as np
from PIL import Image

from detection import Form, Label, Picture, ScanOptions, Sound, Term, scan
from detection.detectors.base import Detector
from detection.detectors.registry import detector_classes
from detection.media.compose import text_card

FIXTURES = Path(__file__).parent.parent / "fixtures"
SPOKEN_TERM = FIXTURES / "speech_pineapple_casino.opus"
SPOKEN_HARMLESS = FIXTURES / "speech_harmless.opus"
TERM = "pineapple casino"
FIND_TERM = ScanOptions(labels=frozenset({Label.AD}), terms=(Term(TERM, Label.AD),))
SIZE = (320, 176)


@cache
def card(text, size=SIZE):
    return text_card(text, size)


def planted(size=SIZE):
    """Six seconds of scenes, with the term on screen from 2 to 4."""
    return [(card("", size), 2), (card(TERM.upper(), size), 2), (card("", size), 2)]


def noise(seconds=6, rate=10, size=(96, 64)):
    """Scenes whose every frame costs the same bytes, so that an offset stands for a time."""
    random = np.random.default_rng(0)
    frames = random.integers(0, 256, (round(seconds * rate), size[1] // 4, size[0] // 4, 3))
    return [(Image.fromarray(frame.astype(np.uint8)).resize(size), 1 / rate) for frame in frames]


def beep(start=2.0, end=4.0, seconds=6.0, rate=48_000):
    times = np.arange(round(seconds * rate)) / rate
    return 0.4 * np.sin(2 * np.pi * 440 * times) * ((start <= times) & (times < end))


def speech(path=SPOKEN_TERM, start=1.0, seconds=6.0, rate=48_000):
    resampler = av.AudioResampler("flt", "mono", rate)
    with av.open(path) as container:
        frames = [out for frame in container.decode(audio=0) for out in resampler.resample(frame)]
    said = np.concatenate([np.zeros(round(start * rate)), *(f.to_ndarray()[0] for f in frames)])
    return np.pad(said, (0, max(0, round(seconds * rate) - len(said))))


@dataclass
class Video:
    codec: str = "libx264"
    scenes: list = field(default_factory=planted)
    rate: int = 10
    pix_fmt: str = "yuv420p"
    # One frame a scene, however long the scene is.
    variable_rate: bool = False
    start: float = 0.0
    # Degrees counter-clockwise, and whether to mirror.
    display: tuple | None = None
    options: dict = field(default_factory=dict)
    # Attributes of the codec context, such as `color_trc`.
    settings: dict = field(default_factory=dict)
    is_default: bool = False

    def add_to(self, output):
        quick = {
            "libx264": {"preset": "superfast", "g": "10"},
            "libx265": {"preset": "ultrafast", "x265-params": "log-level=none:pools=none"},
            "libvpx": {"deadline": "realtime"},
            "libvpx-vp9": {"deadline": "realtime", "cpu-used": "8"},
        }.get(self.codec, {})
        stream = output.add_stream(self.codec, self.rate, quick | self.options, thread_count=1)
        stream.width, stream.height = self.scenes[0][0].size
        stream.pix_fmt = self.pix_fmt
        if self.is_default:
            stream.disposition = av.stream.Disposition.default
        if self.codec not in ("libx264", "libx265", "libsvtav1"):
            stream.bit_rate = 600_000
        for name, value in self.settings.items():
            setattr(stream.codec_context, name, value)
        if self.display:
            stream.set_display_rotation(*self.display)
        return stream

    def packets(self, stream, origin):
        time = origin + self.start
        for image, seconds in self.scenes:
            first, time = round(time * self.rate), time + seconds
            frame = av.VideoFrame.from_ndarray(np.asarray(image), _PIXEL_FORMATS[image.mode])
            frame = frame.reformat(format=self.pix_fmt)
            for index in [first] if self.variable_rate else range(first, round(time * self.rate)):
                frame.pts, frame.time_base = index, Fraction(1, self.rate)
                yield from stream.encode(frame)
        yield from stream.encode(None)


_PIXEL_FORMATS = {"RGB": "rgb24", "RGBA": "rgba"}


@dataclass
class Audio:
    codec: str = "aac"
    # Mono, or one row a channel.
    samples: np.ndarray | None = None
    rate: int = 48_000
    layout: str = "mono"
    start: float = 0.0
    # No packet is written for this stretch.
    hole: tuple = (0, 0)

    def add_to(self, output):
        return output.add_stream(self.codec, self.rate, layout=self.layout, bit_rate=64_000)

    def packets(self, stream, origin):
        samples = beep(rate=self.rate) if self.samples is None else self.samples
        interleaved = np.atleast_2d(samples).T.astype(np.float32)
        first, step = round((origin + self.start) * self.rate), 1024
        packets = []
        for offset in range(0, len(interleaved), step):
            block = np.ascontiguousarray(interleaved[offset : offset + step]).reshape(1, -1)
            frame = av.AudioFrame.from_ndarray(block, "flt", self.layout)
            frame.sample_rate, frame.time_base = self.rate, Fraction(1, self.rate)
            frame.pts = first + offset
            packets += stream.encode(frame)
        packets += stream.encode(None)
        return [p for p in packets if not self.hole[0] <= _time(p) - origin < self.hole[1]]


@dataclass
class Raw:
    """A track of ready-made packets, as `(start, end, bytes)`: subtitles, mostly."""

    codec: str
    cues: list

    def add_to(self, output):
        return output.add_mux_stream(self.codec, time_base=Fraction(1, 1000))

    def packets(self, stream, origin):
        for start, end, data in self.cues:
            packet = av.Packet(data)
            packet.stream, packet.time_base = stream, Fraction(1, 1000)
            packet.pts = packet.dts = round((origin + start) * 1000)
            packet.duration, packet.is_keyframe = round((end - start) * 1000), True
            yield packet


@dataclass
class Cover:
    image: Image.Image

    def add_to(self, output):
        stream = output.add_mux_stream("mjpeg", width=self.image.width, height=self.image.height)
        stream.disposition = av.stream.Disposition.attached_pic.value
        return stream

    def packets(self, stream, origin):
        buffer = io.BytesIO()
        self.image.save(buffer, "JPEG", quality=95)
        return Raw("mjpeg", [(0, 0, buffer.getvalue())]).packets(stream, origin)


class _Pipe:
    """A file that cannot seek, which makes a muxer write as a live recorder does."""

    def __init__(self, file):
        self.write = file.write


def write_media(path, *tracks, muxer=None, origin=0.0, live=False, **options):
    """`origin` is where the file's clock starts. Other keywords are options of the muxer."""
    with Path(path).open("w+b") as file:
        muxer = muxer or av.open(path, "w").format.name
        with av.open(_Pipe(file) if live else file, "w", muxer, options) as output:
            streams = [track.add_to(output) for track in tracks]
            output.start_encoding()
            packets = [
                packet
                for track, stream in zip(tracks, streams, strict=True)
                for packet in track.packets(stream, origin)
            ]
            output.mux(sorted(packets, key=_time))
    return path


def _time(packet):
    stamp = packet.pts if packet.dts is None else packet.dts
    return float((stamp or 0) * packet.time_base)


def joined(path, *parts):
    path.write_bytes(b"".join(part.read_bytes() for part in parts))
    return path


def real(*checks):
    return [detector for detector in detector_classes() if detector.check in checks]


def recorders():
    """Two detectors that only keep what they are fed, and the lists that they keep it in."""
    pictures, sounds = [], []

    class Pictures(Detector):
        check, takes = "pictures", Picture
        forms, labels = frozenset({Form.IMAGE}), frozenset({Label.AD})
        kept = pictures

        def feed(self, sample):
            self.kept.append(sample)
            return ()

    class Sounds(Pictures):
        check, takes, forms, kept = "sounds", Sound, frozenset({Form.VOICE}), sounds

    return [Pictures, Sounds], pictures, sounds


def watch(path, options=FIND_TERM, checks=(), **callbacks):
    """The report of a scan with the named real checks, and the pictures and sounds it fed."""
    detectors, pictures, sounds = recorders()
    report = scan(path, options, detectors=[*detectors, *real(*checks)], **callbacks)
    return report, pictures, sounds


def read_screen(path, options=FIND_TERM, **callbacks):
    return scan(path, options, detectors=real("screen_text", "terms"), **callbacks)


def listen(path, **callbacks):
    options = ScanOptions(FIND_TERM.labels, terms=FIND_TERM.terms, language="en")
    return scan(path, options, detectors=real("speech", "terms"), **callbacks)


def times(report):
    return [(segment.start, segment.end) for segment in report.segments]


def loud_stretches(sounds):
    """When the sounds are loud, to a fiftieth of a second."""
    stretches = []
    for sound in sorted(sounds, key=lambda sound: sound.start):
        for offset in range(0, len(sound.samples), 320):
            if np.abs(sound.samples[offset : offset + 320]).max() > 0.1:
                time = sound.start + offset / 16_000
                if not stretches or time > stretches[-1][1] + 0.2:
                    stretches.append([time, time])
                stretches[-1][1] = max(stretches[-1][1], time + 0.02)
    return [tuple(stretch) for stretch in stretches]


def coverage_of(report, check):
    return next(entry for entry in report.coverage if entry.check == check)


def is_whole(report):
    return all(entry.status in ("done", "not_applicable") for entry in report.coverage)


def difference(pixels, image):
    """The mean distance between two pictures of one size, in levels of 255."""
    assert pixels.shape[1::-1] == image.size
    return np.abs(pixels.astype(int) - np.asarray(image.convert("RGB"))).mean()

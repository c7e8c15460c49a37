"""Subtitles are read on screen, so they are checked like screen text."""

import struct
from fractions import Fraction
from itertools import groupby

import av
import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont

from detection import scan
from tests.support.media import (
    FIND_TERM,
    Raw,
    Video,
    card,
    coverage_of,
    read_screen,
    real,
    times,
    write_media,
)

BLANK = Video(scenes=[(card(""), 6)], rate=2)
ASS_HEADER = b"""[Script Info]
ScriptType: v4.00+

[V4+ Styles]
Format: Name, Fontname, Fontsize
Style: Default,Arial,16

[Events]
Format: Layer, Start, End, Style, Name, MarginL, MarginR, MarginV, Effect, Text
"""


class Text(Raw):
    """Cues in the dialogue syntax of ASS, put through a subtitle encoder."""

    def add_to(self, output):
        stream = output.add_stream(self.codec, time_base=Fraction(1, 1000))
        stream.codec_context.subtitle_header = ASS_HEADER
        return stream

    def packets(self, stream, origin):
        def encoded(text):
            line = f"0,0,Default,,0,0,0,,{text}".encode()
            cue = av.subtitles.subtitle.SubtitleSet.create(line, 0, 0)
            return bytes(stream.codec_context.encode_subtitle(cue))

        cues = [(start, end, encoded(text)) for start, end, text in self.cues]
        return Raw(self.codec, cues).packets(stream, origin)


def read_cues(path):
    return scan(path, FIND_TERM, detectors=real("terms"))


@pytest.mark.parametrize(
    ("name", "codec"),
    [("a.mp4", "mov_text"), ("a.mkv", "srt"), ("a.mkv", "ass"), ("a.webm", "webvtt")],
)
def test_text_tracks(tmp_path, name, codec):
    cues = [(0.5, 1, "Hello, 世界"), (2, 4, r"Try {\i1}Pine{\i0}apple\N{\b1}Casino{\b0}")]
    video = Video("libvpx", BLANK.scenes, 2) if name.endswith("webm") else BLANK

    report = read_cues(write_media(tmp_path / name, video, Text(codec, cues)))

    assert [(s.start, s.end, s.form, s.track) for s in report.segments] == [
        (2, 4, "ocr", "subtitles 1")
    ]
    assert [passage.text for passage in report.passages] == ["Hello, 世界", "Try Pineapple\nCasino"]
    assert coverage_of(report, "subtitles").status == "done"


def test_a_second_track_on_a_late_clock_with_a_term_across_two_cues(tmp_path):
    first = Text("srt", [(1, 2, "Good morning")])
    second = Text("srt", [(2, 3, "Come to the pineapple"), (3, 4, "casino tonight")])
    report = read_cues(write_media(tmp_path / "a.mkv", BLANK, first, second, origin=95))
    assert [(s.start, s.end, s.track) for s in report.segments] == [(2, 4, "subtitles 2")]


def test_vector_drawings_are_not_text(tmp_path):
    track = Text("ass", [(1, 2, r"{\p1}m 0 0 l 100 0 100 100{\p0}Hello")])
    report = read_cues(write_media(tmp_path / "a.mkv", BLANK, track))
    assert [passage.text for passage in report.passages] == ["Hello"]


def test_a_cue_that_cannot_be_decoded_forces_a_review(tmp_path):
    track = Raw("subrip", [(2, 4, "菠萝赌场".encode("gbk"))])
    report = read_cues(write_media(tmp_path / "a.mkv", BLANK, track))
    assert coverage_of(report, "subtitles").forces_review
    assert report.suggestion == "review"


def outlined_text(outline):
    """Palette indices: 0 is the ground, 1 the letters and 2 their outline."""
    image = Image.new("P", (400, 60), 0)
    font = ImageFont.load_default(36)
    ImageDraw.Draw(image).text(
        (12, 8), "Pineapple Casino", 1, font, stroke_width=outline, stroke_fill=2
    )
    return np.asarray(image)


def blu_ray_cues(indices):
    def segment(kind, body):
        return struct.pack(">BH", kind, len(body)) + body

    def composition(number, objects):
        head = struct.pack(">HHBHBBBB", 1280, 720, 0x10, number, 0x80, 0, 0, objects)
        return segment(0x16, head + struct.pack(">HBBHH", 0, 0, 0, 100, 600) * objects)

    runs = b""
    for row in indices:
        for index, run in groupby(row):
            runs += struct.pack(">BHB", 0, 0xC000 | len(list(run)), index)
        runs += b"\0\0"
    picture = struct.pack(">HH", *indices.shape[::-1]) + runs
    palette = segment(0x14, bytes([0, 0, 1, 235, 128, 128, 255, 2, 16, 128, 128, 255]))
    bitmap = segment(0x15, b"\0\0\0\xc0" + len(picture).to_bytes(3) + picture)
    end = segment(0x80, b"")
    return [(2, 2, composition(0, 1) + palette + bitmap + end), (4, 4, composition(1, 0) + end)]


def dvd_cues(indices):
    def field(rows):
        runs = (
            (min(255, length - done) << 2 | int(index)).to_bytes(2)
            for row in rows
            for index, length in ((index, len(list(run))) for index, run in groupby(row))
            for done in range(0, length, 255)
        )
        return b"".join(runs)

    top, bottom = field(indices[0::2]), field(indices[1::2])
    height, width = indices.shape
    control = 4 + len(top) + len(bottom)
    area = (width - 1).to_bytes(3) + (height - 1).to_bytes(3)
    show = b"\x03\x32\x10\x04\xff\xf0\x05" + area + struct.pack(">BHH", 6, 4, 4 + len(top))
    second = control + 4 + len(show) + 2
    commands = struct.pack(">HH", 0, second) + show + b"\x01\xff"
    commands += struct.pack(">HH", round(2 * 90_000 / 1024), second) + b"\x02\xff"
    return [(2, 4, struct.pack(">HH", control + len(commands), control) + top + bottom + commands)]


def dvb_cues(indices):
    def segment(kind, body):
        return struct.pack(">BBHH", 0x0F, kind, 1, len(body)) + body

    def field(rows):
        def pixels(row):
            return b"".join(bytes([index]) if index else b"\0\1" for index in row)

        return b"".join(b"\x12" + pixels(row) + b"\0\0\xf0" for row in rows)

    # The end of a row is left to the region's ground, as decoders expect.
    top, bottom = field(indices[0::2, :-4]), field(indices[1::2, :-4])
    size = struct.pack(">HH", *indices.shape[::-1])
    page = segment(0x10, b"\x1e\x08" + struct.pack(">BBHH", 0, 0, 100, 400))
    region = segment(0x11, b"\0\x08" + size + b"\x6c\0\0\0" + bytes(6))
    bitmap = segment(0x13, b"\0\0\0" + struct.pack(">HH", len(top), len(bottom)) + top + bottom)
    end = segment(0x80, b"")
    return [(2, 2, page + region + bitmap + end), (4, 4, segment(0x10, b"\x1e\x18") + end)]


@pytest.mark.parametrize(
    ("codec", "cues", "outline"),
    [
        ("hdmv_pgs_subtitle", blu_ray_cues, 2),
        ("dvd_subtitle", dvd_cues, 0),
        ("dvb_subtitle", dvb_cues, 2),
    ],
)
def test_bitmap_tracks_go_to_the_screen_reader(tmp_path, codec, cues, outline):
    track = Raw(codec, cues(outlined_text(outline)))
    report = read_screen(write_media(tmp_path / "disc.mkv", BLANK, track))
    assert times(report) == [pytest.approx((2, 4), abs=0.01)]
    assert report.segments[0].track == "subtitles 1"
    assert coverage_of(report, "subtitles").status == "done"


class Captioned(Video):
    """H.264 that carries a CEA-608 pop-on caption from 2 to 4 s."""

    def packets(self, stream, origin):
        load, show, erase = b"\x14\x20\x14\x70", b"\x14\x2f", b"\x14\x2c"
        codes = {2: load + b"PINEAPPLE CASINO" + show, 4: erase}
        for packet in super().packets(stream, origin):
            time = float(packet.pts * packet.time_base)
            data = bytes(packet)
            if time in codes:
                odd = bytes(byte | 0x80 * (byte.bit_count() % 2 == 0) for byte in codes[time])
                pairs = [b"\xfc" + odd[at : at + 2] for at in range(0, len(odd), 2)]
                body = b"\xb5\0\x31GA94\x03" + bytes(
                    [0x40 | len(pairs), 0xFF, *b"".join(pairs), 0xFF]
                )
                data = b"\0\0\0\1\x06\x04" + bytes([len(body)]) + body + b"\x80" + data
            yield from Raw("h264", [(time, time + 0.1, data)]).packets(stream, 0)


def test_closed_captions_inside_the_video(tmp_path):
    video = Captioned(scenes=BLANK.scenes, options={"bf": "0"})
    report = read_cues(write_media(tmp_path / "broadcast.ts", video))
    assert times(report) == [pytest.approx((2, 4), abs=0.11)]

"""However a video was saved, it gives the same findings at the same times."""

import shutil
from fractions import Fraction

import numpy as np
import pytest
from PIL import Image, ImageOps

from tests.support.media import (
    SIZE,
    TERM,
    Audio,
    Cover,
    Video,
    card,
    coverage_of,
    difference,
    is_whole,
    joined,
    loud_stretches,
    planted,
    read_screen,
    times,
    watch,
    write_media,
)

FRAGMENTED = {"movflags": "frag_keyframe+empty_moov+delay_moov"}
SAVED_AS = {
    "clean.mp4": (Video(), Audio(), {}),
    "mpeg4.avi": (Video("mpeg4"), Audio("libmp3lame"), {}),
    "h264.avi": (Video(), Audio("pcm_s16le"), {}),
    "mjpeg.avi": (Video("mjpeg", pix_fmt="yuvj420p"), Audio("pcm_s16le"), {}),
    "clip.wmv": (Video("wmv2"), Audio("wmav2", rate=44_100), {}),
    "mpeg1.mpg": (Video("mpeg1video", rate=25), Audio("mp2"), {}),
    "dvd.vob": (Video("mpeg2video", rate=25, settings={"max_b_frames": 2}), Audio("ac3"), {}),
    "clip.mov": (Video(), Audio("pcm_s24le"), {}),
    "prores.mov": (Video("prores", pix_fmt="yuv422p10le", rate=2), Audio("alac"), {}),
    "clip.m4v": (Video(), Audio(), {"muxer": "ipod"}),
    "clip.mkv": (Video(), Audio("flac"), {}),
    "hevc-10-bit.mp4": (Video("libx265", pix_fmt="yuv420p10le", rate=5), Audio(), {}),
    "av1.mp4": (Video("libsvtav1", rate=2, options={"preset": "11"}), Audio("libopus"), {}),
    "vp8.webm": (Video("libvpx"), Audio("libopus"), {}),
    "vp9.webm": (Video("libvpx-vp9"), Audio("libopus"), {}),
    "no-duration.webm": (Video("libvpx"), Audio("libopus"), {"live": True}),
    "h264.flv": (Video(), Audio(), {}),
    "sorenson.flv": (Video("flv"), Audio("libmp3lame", rate=44_100), {}),
    "live.flv": (Video(), Audio(), {"live": True}),
    "clip.3gp": (Video("h263", planted((352, 288))), Audio(rate=16_000), {}),
    "h264.ts": (Video(), Audio(), {}),
    "mpeg2.m2ts": (Video("mpeg2video", rate=25), Audio("ac3"), {"mpegts_m2ts_mode": "1"}),
    "clip.ogv": (Video("libvpx"), Audio("libopus"), {}),
    "clip.mxf": (Video("mpeg2video", rate=25), Audio("pcm_s16le"), {}),
    "fragmented.mp4": (Video(), Audio(), FRAGMENTED),
    "from-95-s.mp4": (Video(), Audio(), {"origin": 95}),
    "from-95-s.mkv": (Video(), Audio(), {"origin": 95}),
    "from-95-s.flv": (Video(), Audio(), {"origin": 95}),
    "from-95-s.ts": (Video(), Audio(), {"origin": 95}),
    "clock-wraps.ts": (Video(), Audio(), {"origin": 2**33 // 90_000 - 3}),
}


@pytest.mark.parametrize("name", SAVED_AS)
def test_every_container_and_codec(tmp_path, name):
    video, audio, options = SAVED_AS[name]
    stored = write_media(tmp_path / name, video, audio, **options).rename(tmp_path / "upload")

    report, _, sounds = watch(stored, checks=("screen_text", "terms"))

    assert times(report) == [(2, 4)]
    assert report.segments[0].keywords == (TERM,)
    assert loud_stretches(sounds) == [pytest.approx((2, 4), abs=0.25)]
    assert report.duration == pytest.approx(6, abs=0.3)
    assert is_whole(report), report.coverage


@pytest.mark.parametrize(("name", "codec"), [("raw.h264", "libx264"), ("raw.mjpeg", "mjpeg")])
def test_a_bare_stream_with_no_container(tmp_path, name, codec):
    video = Video(codec, rate=25, pix_fmt="yuvj420p")
    report = read_screen(write_media(tmp_path / name, video))
    assert times(report) == [(2, 4)]
    assert is_whole(report)


@pytest.mark.parametrize(
    "name", ["CLIP.MP4", "clip.jpg", "clip.m3u8", "菠萝 视频 (1).mp4", "http:clip%03d.png", "-i"]
)
def test_the_name_plays_no_part(tmp_path, name):
    write_media(tmp_path / "clip.mp4", Video())
    report, pictures, _ = watch(shutil.move(tmp_path / "clip.mp4", tmp_path / name))
    assert (report.media.container, report.duration) == ("mp4", 6)
    assert difference(pictures[2].pixels, card(TERM.upper())) < 3


def test_no_audio_track_is_not_applicable(tmp_path):
    report, _, _ = watch(write_media(tmp_path / "silent.mp4", Video()))
    assert coverage_of(report, "sounds").status == "not_applicable"
    assert report.suggestion == "pass"


@pytest.mark.parametrize("name", ["slides.mp4", "slides.mkv", "slides.ts"])
def test_a_variable_frame_rate(tmp_path, name):
    blank = card("")
    scenes = [*[(blank, 0.1)] * 20, (card(TERM.upper()), 12), (blank, 0.1), (blank, 0.1)]
    video = Video(scenes=scenes, variable_rate=True, options={"bf": "0"})
    assert times(read_screen(write_media(tmp_path / name, video))) == [(2, 14)]


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("degrees", [0, 90, 180, 270])
def test_every_display_matrix(tmp_path, degrees, mirrored):
    upright = card("PINEAPPLE\nCASINO")
    stored = (ImageOps.mirror(upright) if mirrored else upright).rotate(-degrees, expand=True)
    video = Video(scenes=[(stored, 0.3)], display=(degrees, mirrored))

    report, pictures, _ = watch(write_media(tmp_path / "phone.mp4", video))

    assert (report.media.width, report.media.height) == SIZE
    assert difference(pictures[0].pixels, upright) < 3


def test_a_rotated_phone_clip_gives_upright_boxes(tmp_path):
    scenes = [(image.rotate(90, expand=True), seconds) for image, seconds in planted()]
    rotated = read_screen(write_media(tmp_path / "a.mov", Video(scenes=scenes, display=(-90,))))
    clean = read_screen(write_media(tmp_path / "b.mp4", Video()))
    assert times(rotated) == [(2, 4)]
    assert rotated.segments[0].box == pytest.approx(clean.segments[0].box, abs=4)


def test_pixels_that_are_not_square(tmp_path):
    scenes = [(image.resize((160, 176)), seconds) for image, seconds in planted()]
    video = Video(scenes=scenes, settings={"sample_aspect_ratio": Fraction(2)})
    report = read_screen(write_media(tmp_path / "anamorphic.mp4", video))
    assert (report.media.width, report.media.height) == SIZE
    assert times(report) == [(2, 4)]


def test_interlaced_motion_leaves_no_comb(tmp_path):
    woven = np.array(card(TERM.upper()))
    woven[1::2] = np.roll(woven[1::2], 9, axis=1)
    options = {"flags": "+ildct+ilme", "crf": "10"}
    video = Video(scenes=[(Image.fromarray(woven), 1)], options=options)

    report, pictures, _ = watch(
        write_media(tmp_path / "1080i.ts", video), checks=("screen_text", "terms")
    )

    def combing(pixels):
        return np.abs(np.diff(pixels.astype(int), axis=0)).mean()

    assert combing(pictures[0].pixels) < combing(woven) / 2
    assert times(report) == [(0, 1)]


# BT.2408 puts reference white at 58% in PQ and 75% in HLG, and 18% grey at 38% in both.
@pytest.mark.parametrize(("transfer", "white"), [(16, 148), (18, 191)])
def test_hdr_is_tone_mapped(tmp_path, transfer, white):
    ink = card(TERM.upper()).convert("L").point(lambda level: white if level > 150 else 97)
    settings = {"color_trc": transfer, "color_primaries": 9}
    video = Video("libx265", [(ink.convert("RGB"), 1)], 5, "yuv420p10le", settings=settings)

    report, pictures, _ = watch(
        write_media(tmp_path / "hdr.mov", video), checks=("screen_text", "terms")
    )

    assert times(report) == [(0, 1)]
    assert np.percentile(pictures[0].pixels, 99) > 210
    assert pictures[0].pixels[5, 5] == pytest.approx([100] * 3, abs=12)
    assert not report.media.browser_ready


@pytest.mark.parametrize(
    ("name", "codec", "pix_fmt"), [("a.mov", "qtrle", "argb"), ("a.webm", "libvpx-vp9", "yuva420p")]
)
def test_text_that_is_only_in_the_alpha_channel(tmp_path, name, codec, pix_fmt):
    overlay = Image.new("RGBA", SIZE, "black")
    overlay.putalpha(card(TERM.upper()).convert("L").point(lambda level: 255 * (level > 150)))
    video = Video(codec, [(overlay, 1)], rate=2, pix_fmt=pix_fmt)
    assert times(read_screen(write_media(tmp_path / name, video))) == [(0, 1)]


def test_a_second_video_track(tmp_path):
    path = write_media(tmp_path / "angles.mkv", Video(scenes=[(card(""), 6)]), Video())
    report = read_screen(path)
    assert [(s.start, s.end, s.track) for s in report.segments] == [(2, 4, "video 2")]


def test_the_video_track_that_a_player_picks_is_named_first(tmp_path):
    path = write_media(tmp_path / "a.mkv", Video(scenes=[(card(""), 6)]), Video(is_default=True))
    assert [segment.track for segment in read_screen(path).segments] == ["video 1"]


def test_the_last_frame_stays_while_the_sound_goes_on(tmp_path):
    video = Video(scenes=[(card(TERM.upper()), 0.1)])
    report = read_screen(write_media(tmp_path / "poster.mp4", video, Audio()))
    assert times(report) == [pytest.approx((0, 6), abs=0.05)]


def test_an_edit_list_sets_the_clock(tmp_path):
    video = Video(scenes=[(card(""), 1.5), *planted()], start=-1.5, options={"g": "100"})
    report = read_screen(write_media(tmp_path / "trimmed.mp4", video))
    assert (times(report), report.duration) == ([(2, 4)], 6)
    assert is_whole(report)


@pytest.mark.parametrize("second_origin", [0, 5000], ids=["back", "forward"])
@pytest.mark.parametrize(
    ("extension", "video", "audio"), [("ts", "libx264", "aac"), ("mpg", "mpeg2video", "mp2")]
)
def test_recordings_joined_end_to_end(tmp_path, extension, video, audio, second_origin):
    """The second part also has another size and another sample rate."""
    first = [Video(video, [(card("", (160, 96)), 6)], 25), Audio(audio)]
    second = [Video(video, rate=25), Audio(audio, rate=32_000)]
    path = joined(
        tmp_path / "joined",
        write_media(tmp_path / f"1.{extension}", *first, origin=100),
        write_media(tmp_path / f"2.{extension}", *second, origin=second_origin),
    )

    report, _, sounds = watch(path, checks=("screen_text", "terms"))

    assert times(report) == [(8, 10)]
    assert loud_stretches(sounds) == [
        pytest.approx((2, 4), abs=0.2),
        pytest.approx((8, 10), abs=0.2),
    ]
    assert is_whole(report), report.coverage


def test_tracks_that_a_transport_stream_announces_late(tmp_path):
    opening = Video("mpeg2video", [(card("", (64, 64)), 40)], 25)
    first = write_media(tmp_path / "1.ts", opening)
    second = write_media(tmp_path / "2.ts", Video(), Audio(), origin=40, mpegts_start_pid="512")

    report, _, sounds = watch(
        joined(tmp_path / "joined", first, second), checks=("screen_text", "terms")
    )

    assert times(report) == [(42, 44)]
    assert loud_stretches(sounds) == [pytest.approx((42, 44), abs=0.2)]


@pytest.mark.parametrize("name", ["late.flv", "late.mpg"])
def test_sound_that_no_header_announces(tmp_path, name):
    codecs = ("flv", "libmp3lame") if name.endswith("flv") else ("mpeg2video", "mp2")
    video = Video(codecs[0], [(card("", (64, 64)), 106)], 25 if "mpg" in name else 2)
    path = write_media(tmp_path / name, video, Audio(codecs[1], rate=44_100, start=100))
    if name.endswith("flv"):
        data = bytearray(path.read_bytes())
        data[4] = 1
        path.write_bytes(data)

    report, _, sounds = watch(path)

    assert loud_stretches(sounds) == [pytest.approx((102, 104), abs=0.2)]
    assert report.duration == pytest.approx(106, abs=0.2)
    assert is_whole(report), report.coverage


@pytest.mark.parametrize("factor", [0.1, 10])
def test_a_header_that_lies_about_the_duration(tmp_path, factor):
    path = write_media(tmp_path / "liar.mkv", Video(), write_crc32="0")
    true, false = (np.array(6000 * f, ">f8").tobytes() for f in (1, factor))
    assert true in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(true, false))

    report = read_screen(path)

    assert (times(report), report.duration) == ([(2, 4)], 6)
    assert is_whole(report)


@pytest.mark.parametrize(
    ("name", "codec"), [("song.mp3", "libmp3lame"), ("song.m4a", "aac"), ("song.flac", "flac")]
)
def test_cover_art_is_checked_as_a_still(tmp_path, name, codec):
    muxer = "mp4" if name.endswith("m4a") else None
    path = write_media(tmp_path / name, Cover(card(TERM.upper())), Audio(codec), muxer=muxer)

    report, _, sounds = watch(path, checks=("screen_text", "terms"))

    assert (report.media.kind, report.media.width) == ("audio", None)
    assert [(s.start, s.end, s.track) for s in report.segments] == [(0, 0, "cover 1")]
    assert loud_stretches(sounds) == [pytest.approx((2, 4), abs=0.1)]
    assert is_whole(report)

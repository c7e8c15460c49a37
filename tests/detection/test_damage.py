"""A cut-off or damaged file keeps the findings of its readable part and never passes."""

import numpy as np
import pytest

from detection import MediaError
from tests.support.media import (
    TERM,
    Audio,
    Video,
    card,
    coverage_of,
    is_whole,
    noise,
    read_screen,
    times,
    watch,
    write_media,
)

HISS = np.random.default_rng(0).uniform(-0.3, 0.3, 6 * 48_000)
FILES = {
    "index-first.mp4": ("libx264", "aac", {"movflags": "faststart"}),
    "fragmented.mp4": ("libx264", "aac", {"movflags": "frag_keyframe+empty_moov"}),
    "a.mkv": ("libx264", "aac", {"cluster_time_limit": "500"}),
    "a.webm": ("libvpx", "libopus", {"cluster_time_limit": "500"}),
    "live.webm": ("libvpx", "libopus", {"live": True}),
    "a.avi": ("mpeg4", "libmp3lame", {}),
    "a.wmv": ("wmv2", "wmav2", {}),
    "a.flv": ("libx264", "aac", {}),
    "a.ts": ("libx264", "aac", {}),
    "a.mpg": ("mpeg2video", "mp2", {}),
    "a.ogv": ("libvpx", "libopus", {}),
    "a.mxf": ("mpeg2video", "pcm_s16le", {}),
    "a.h264": ("libx264", None, {}),
    "a.mp3": (None, "libmp3lame", {}),
    "a.aac": (None, "aac", {}),
    "a.opus": (None, "libopus", {}),
    "a.flac": (None, "flac", {}),
    "a.ac3": (None, "ac3", {}),
    "a.wav": (None, "pcm_s16le", {}),
    "a.aiff": (None, "pcm_s16be", {}),
}
# Any bytes are valid samples in these, so an overwritten stretch is only a silence.
UNCOMPRESSED = ("a.wav", "a.aiff")


@pytest.fixture(scope="module", params=FILES)
def intact(request, tmp_path_factory):
    video, audio, options = FILES[request.param]
    rate = 25 if video == "mpeg2video" else 10
    tracks = [Video(video, noise(6, rate), rate)] * bool(video) + [Audio(audio, HISS)] * bool(audio)
    return write_media(tmp_path_factory.mktemp("intact") / request.param, *tracks, **options)


def altered(path, folder, change):
    (folder / "upload").write_bytes(change(path.read_bytes()))
    return folder / "upload"


def overwritten(data, start=0.45, share=0.1):
    first, length = int(len(data) * start), int(len(data) * share)
    return data[:first] + bytes(length) + data[first + length :]


def test_an_intact_file_passes(intact):
    report, _, _ = watch(intact)
    assert is_whole(report), report.coverage
    assert report.suggestion == "pass"


@pytest.mark.parametrize("share", [0.47, 0.93])
def test_a_cut_off_file_is_read_up_to_the_cut(intact, tmp_path, share):
    cut = altered(intact, tmp_path, lambda data: data[: int(len(data) * share)])

    report, pictures, sounds = watch(cut)

    assert report.suggestion == "review"
    assert max(sample.end for sample in pictures + sounds) == pytest.approx(6 * share, abs=1.2)
    assert not report.media.browser_ready


def test_reading_goes_on_after_a_damaged_stretch(intact, tmp_path):
    report, pictures, sounds = watch(altered(intact, tmp_path, overwritten))

    assert max(sample.end for sample in pictures + sounds) > 5
    gaps = [gap for entry in report.coverage for gap in entry.gaps]
    assert all(start > 1 and end < 5.1 for start, end in gaps), gaps
    assert report.suggestion == ("pass" if intact.name in UNCOMPRESSED else "review")


def test_a_download_whose_second_half_never_came(intact, tmp_path):
    report, _, _ = watch(altered(intact, tmp_path, lambda data: overwritten(data, 0.5, 0.5)))
    assert report.suggestion == ("pass" if intact.name in UNCOMPRESSED else "review")


def test_no_corruption_ends_in_a_crash(intact, tmp_path):
    random = np.random.default_rng(1)
    outcomes = set()
    for reach in (200, 2000, intact.stat().st_size):
        data = np.frombuffer(intact.read_bytes(), np.uint8).copy()
        data[random.integers(0, reach, 20)] = random.integers(0, 256, 20)
        (tmp_path / "upload").write_bytes(data.tobytes())
        try:
            outcomes.add(watch(tmp_path / "upload")[0].suggestion)
        except MediaError as error:
            outcomes.add(error.code)
    named = {"not_media", "unreadable_media", "unsupported_format", "picture_too_large"}
    named |= {"media_too_long"}
    assert outcomes <= {"pass", "review", *named}


def test_the_findings_before_a_cut_are_kept(tmp_path):
    scenes = [(card(TERM.upper()), 2), *noise(4, size=card("").size)]
    path = write_media(tmp_path / "a.mp4", Video(scenes=scenes), movflags="faststart")

    report = read_screen(altered(path, tmp_path, lambda data: data[: len(data) // 8]))

    assert times(report) == [(0, 2)]
    entry = coverage_of(report, "screen_text")
    assert (entry.status, entry.forces_review) == ("partial", True)
    assert "cut off" in entry.reason
    assert entry.gaps == (pytest.approx((2.5, 6), abs=0.4),)


def test_a_cut_between_two_packets_is_noticed(tmp_path):
    path = write_media(tmp_path / "a.flv", Video(scenes=noise()))
    data = path.read_bytes()
    for _ in range(20):
        data = data[: -4 - int.from_bytes(data[-4:])]
    path.write_bytes(data)
    assert watch(path)[0].suggestion == "review"


@pytest.mark.parametrize(
    ("name", "track"),
    [
        ("a.dv", Video("dvvideo", [(card("", (720, 576)), 0.12)], 25)),
        ("a.mjpeg", Video("mjpeg", noise(2), pix_fmt="yuvj420p")),
        ("a.mp2", Audio("mp2")),
        ("a.au", Audio("pcm_s16be")),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_cut_that_the_decoder_passes_over(tmp_path, name, track):
    path = write_media(tmp_path / name, track)
    assert watch(path)[0].suggestion == "pass"
    assert watch(altered(path, tmp_path, lambda data: data[:-5000]))[0].suggestion == "review"


def test_a_recording_that_joins_a_broadcast_midway_is_not_damaged(tmp_path):
    path = write_media(tmp_path / "a.ts", Video(scenes=noise()), Audio(samples=HISS))
    report, pictures, _ = watch(altered(path, tmp_path, lambda data: data[len(data) // 4 :]))
    assert is_whole(report), report.coverage
    assert len(pictures) >= 4


def test_a_trailer_that_a_phone_appends_is_not_damage(tmp_path):
    path = write_media(tmp_path / "a.mp4", Video(), Audio())
    report, _, _ = watch(altered(path, tmp_path, lambda data: data + b"\0\0\1\x0aSEFH" * 100))
    assert is_whole(report)


def test_a_line_break_after_the_file_is_not_damage(intact, tmp_path):
    report, _, _ = watch(altered(intact, tmp_path, lambda data: data + b"\r\n"))
    assert is_whole(report), report.coverage


@pytest.mark.parametrize(
    ("name", "codec", "tail"),
    [("a.mp3", "libmp3lame", bytes(150)), ("a.ac3", "ac3", b"TAG" + bytes(125))],
    ids=["padding", "tag"],
)
def test_what_a_tagger_appends_is_not_damage(tmp_path, name, codec, tail):
    path = write_media(tmp_path / name, Audio(codec))
    report, _, _ = watch(altered(path, tmp_path, lambda data: data + tail))
    assert is_whole(report), report.coverage


def test_a_second_flv_file_joined_to_the_first_forces_a_review(tmp_path):
    path = write_media(tmp_path / "a.flv", Video(), Audio())
    assert watch(altered(path, tmp_path, lambda data: data * 2))[0].suggestion == "review"


def test_a_track_with_no_decoder_forces_a_review(tmp_path):
    path = write_media(tmp_path / "a.mkv", Video(), Audio(), write_crc32="0")

    report, pictures, _ = watch(altered(path, tmp_path, lambda d: d.replace(b"A_AAC", b"A_XYZ")))

    entry = coverage_of(report, "sounds")
    assert (entry.status, entry.gaps) == ("unavailable", ((0, report.duration),))
    assert "audio 1 is in a format that cannot be decoded" in entry.reason
    assert (report.suggestion, len(pictures)) == ("review", 7)


def test_an_encrypted_file_is_refused(tmp_path):
    keys = {"encryption_key": "0" * 32, "encryption_kid": "1" * 32}
    path = write_media(
        tmp_path / "a.mp4", Video(), Audio(), encryption_scheme="cenc-aes-ctr", **keys
    )
    with pytest.raises(MediaError, match="encrypted") as refused:
        watch(path)
    assert refused.value.code == "unsupported_format"


@pytest.mark.parametrize(("extension", "codec"), [("ts", "mpeg2video"), ("flv", "flv")])
def test_a_track_that_changes_codec_midway_forces_a_review(tmp_path, extension, codec):
    first = write_media(tmp_path / f"1.{extension}", Video(codec, noise(6, 25), 25), Audio())
    second = write_media(tmp_path / f"2.{extension}", Video(), Audio(), origin=6)
    report, _, _ = watch(altered(first, tmp_path, lambda data: data + second.read_bytes()))
    assert report.suggestion == "review"

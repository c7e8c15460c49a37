"""The preview shows what was checked, at the times of the segments."""

from fractions import Fraction

import av
import pytest
from PIL import Image

from detection import ScanStopped
from detection.media.preview import write_preview
from tests.support.media import (
    SIZE,
    TERM,
    Audio,
    Cover,
    Video,
    beep,
    card,
    difference,
    is_whole,
    joined,
    loud_stretches,
    noise,
    planted,
    watch,
    write_media,
)

PLANTED = card(TERM.upper())
SIDEWAYS = [(image.rotate(90, expand=True), seconds) for image, seconds in planted()]
NARROW = [(image.resize((160, 176)), seconds) for image, seconds in planted()]


def previewed(source, mime_type="video/mp4"):
    target = source.with_name("preview")
    assert write_preview(source, target) == mime_type
    report, pictures, sounds = watch(target)
    assert report.media.browser_ready
    assert is_whole(report)
    return report, pictures, sounds


def shows_term(pictures):
    return [
        picture.start
        for picture in pictures
        if difference(picture.pixels, PLANTED) < difference(picture.pixels, card(""))
    ]


@pytest.mark.parametrize(
    ("name", "video", "audio", "options"),
    [
        ("a.wmv", Video("wmv2"), Audio("wmav2"), {}),
        ("a.ts", Video(), Audio(), {"origin": 95}),
        ("a.mp4", Video(), Audio(), {"origin": 95}),
        ("a.flv", Video(), Audio(), {}),
        ("a.webm", Video("libvpx"), Audio("libopus"), {"live": True}),
        ("10-bit.mp4", Video(pix_fmt="yuv420p10le"), Audio(), {}),
        ("rotated.mov", Video(scenes=SIDEWAYS, display=(-90,)), Audio(), {}),
        (
            "narrow.mkv",
            Video(scenes=NARROW, settings={"sample_aspect_ratio": Fraction(2)}),
            Audio(),
            {},
        ),
        ("late-sound.mkv", Video(), Audio(samples=beep(0, 2, 4), start=2), {}),
        ("late-picture.mkv", Video(scenes=planted()[1:], start=2), Audio(), {}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_preview_keeps_the_clock(tmp_path, name, video, audio, options):
    source = write_media(tmp_path / name, video, audio, **options)
    assert not watch(source)[0].media.browser_ready

    report, pictures, sounds = previewed(source)

    assert (report.media.video_codec, report.media.audio_codec) == ("h264", "aac")
    assert shows_term(pictures) == [2, 3]
    assert loud_stretches(sounds) == [pytest.approx((2, 4), abs=0.1)]
    data = (tmp_path / "preview").read_bytes()
    assert data.index(b"moov") < data.index(b"mdat")


@pytest.mark.parametrize(
    ("name", "tracks", "mime_type"),
    [
        ("a.mp4", [Video(), Audio()], "video/mp4"),
        ("a.webm", [Video("libvpx"), Audio("libopus")], "video/webm"),
        ("a.mp3", [Audio("libmp3lame")], "audio/mpeg"),
    ],
)
def test_files_that_need_no_preview(tmp_path, name, tracks, mime_type):
    media = watch(write_media(tmp_path / name, *tracks))[0].media
    assert (media.browser_ready, media.mime_type) == (True, mime_type)


def test_plain_h264_is_copied_and_not_encoded_again(tmp_path):
    def packets(path):
        with av.open(path) as container:
            return [bytes(packet) for packet in container.demux(video=0)]

    source = write_media(tmp_path / "a.mkv", Video(), Audio("flac"))
    _, pictures, _ = previewed(source)
    assert packets(tmp_path / "preview") == packets(source)
    assert shows_term(pictures) == [2, 3]


def test_every_audio_track_is_audible(tmp_path):
    tracks = [Audio(samples=beep(0.5, 1)), Audio(samples=beep(4, 5))]
    source = write_media(tmp_path / "a.mp4", Video(), *tracks)
    assert not watch(source)[0].media.browser_ready
    _, _, sounds = previewed(source)
    assert loud_stretches(sounds) == [
        pytest.approx((0.5, 1), abs=0.1),
        pytest.approx((4, 5), abs=0.1),
    ]


def test_joined_recordings_of_two_sizes(tmp_path):
    first = write_media(tmp_path / "1.ts", Video(scenes=[(card(""), 3)]), origin=100)
    second = write_media(tmp_path / "2.ts", Video(scenes=planted((640, 352))))
    _, pictures, _ = previewed(joined(tmp_path / "joined", first, second))
    assert [p.start for p in pictures if difference(p.pixels, card("")) > 3] == [5, 6]


@pytest.mark.parametrize(
    ("size", "expected"),
    [((1920, 1080), (1280, 720)), ((1080, 1920), (720, 1280)), ((33, 21), (32, 20))],
)
def test_the_size_is_even_and_at_most_720p(tmp_path, size, expected):
    video = Video("mjpeg", [(card("", size), 0.2)], pix_fmt="yuvj444p")
    media = previewed(write_media(tmp_path / "a.avi", video))[0].media
    assert (media.width, media.height) == expected


def test_a_cut_off_file_plays_as_far_as_it_goes(tmp_path):
    source = write_media(tmp_path / "a.mp4", Video(scenes=noise()), movflags="faststart")
    source.write_bytes(source.read_bytes()[: source.stat().st_size // 2])
    assert previewed(source)[0].duration == pytest.approx(3, abs=0.4)


def test_sound_alone_becomes_m4a(tmp_path):
    source = write_media(tmp_path / "a.flac", Cover(PLANTED), Audio("flac"))
    _, _, sounds = previewed(source, "audio/mp4")
    assert loud_stretches(sounds) == [pytest.approx((2, 4), abs=0.05)]


def test_an_odd_still_becomes_a_jpeg(tmp_path):
    PLANTED.convert("CMYK").save(tmp_path / "a.tiff")
    previewed(tmp_path / "a.tiff", "image/jpeg")
    with Image.open(tmp_path / "preview") as image:
        assert (image.mode, image.size) == ("RGB", SIZE)


def test_an_animation_becomes_a_video_that_can_be_sought(tmp_path):
    first, *others = [image for image, _ in planted()]
    first.save(tmp_path / "a.gif", save_all=True, append_images=others, duration=2000)
    report, pictures, _ = previewed(tmp_path / "a.gif")
    assert (shows_term(pictures), report.duration) == ([2, 3], 6)


def test_a_preview_that_is_stopped_leaves_no_file(tmp_path):
    source = write_media(tmp_path / "a.avi", Video("mpeg4"))
    with pytest.raises(ScanStopped):
        write_preview(source, tmp_path / "preview", should_stop=lambda: True)
    assert list(tmp_path.iterdir()) == [source]

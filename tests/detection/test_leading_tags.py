import pytest

from detection.media.preview import write_preview
from tests.support.media import Audio, Video, is_whole, loud_stretches, watch, write_media

TITLE = b"TIT2\0\0\0\x03\0\0\0hi"


def tagged(path, frames=TITLE, size=200):
    header = b"ID3\x03\0\0" + bytes(size >> shift & 0x7F for shift in (21, 14, 7, 0))
    path.write_bytes(header + frames.ljust(size, b"\0") + path.read_bytes())
    return path


@pytest.mark.parametrize(
    ("name", "codec"),
    [
        ("a.wav", "pcm_s16le"),
        ("a.m4a", "aac"),
        ("a.wma", "wmav2"),
        ("a.aiff", "pcm_s16be"),
        ("a.ogg", "libopus"),
        ("a.webm", "libopus"),
        ("a.caf", "pcm_s16le"),
        ("a.flac", "flac"),
    ],
)
def test_a_file_reads_the_same_behind_two_tags(tmp_path, name, codec):
    path = write_media(tmp_path / name, Audio(codec))
    plain = watch(path)[0]

    report, _, sounds = watch(tagged(tagged(path), size=300_000))

    assert loud_stretches(sounds) == [pytest.approx((2, 4), abs=0.1)]
    assert (report.duration, report.media.mime_type) == (plain.duration, plain.media.mime_type)
    assert is_whole(report), report.coverage


def test_browsers_get_a_copy_without_the_tag(tmp_path):
    path = tagged(write_media(tmp_path / "a.mp4", Video(), Audio()))
    assert not watch(path)[0].media.browser_ready
    write_preview(path, tmp_path / "copy")
    assert watch(tmp_path / "copy")[0].media.browser_ready


def test_a_cut_behind_a_tag_is_still_found(tmp_path):
    path = tagged(write_media(tmp_path / "a.wav", Audio("pcm_s16le")), size=300_000)
    path.write_bytes(path.read_bytes()[:-100_000])
    assert watch(path)[0].suggestion == "review"


def test_a_picture_in_a_skipped_tag_forces_a_review(tmp_path):
    path = write_media(tmp_path / "a.wav", Audio("pcm_s16le"))
    report = watch(tagged(path, b"APIC\0\0\0\x20\0\0\0image/png\0"))[0]
    assert report.suggestion == "review"
    assert any("picture in an ID3 tag" in entry.reason for entry in report.coverage)

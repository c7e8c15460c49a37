"""What is not media is refused by name, and reaches no other file and no address."""

import os
import struct
import zlib

import numpy as np
import pytest

from detection import MediaError
from detection.media.preview import write_preview
from tests.support.http import LoopbackSite
from tests.support.media import Audio, Video, card, watch, write_media


def refusal(path):
    with pytest.raises(MediaError) as scanning:
        watch(path)
    with pytest.raises(MediaError):
        write_preview(path, path.with_name("preview"))
    assert not list(path.parent.glob("preview*"))
    assert str(path.parent) not in scanning.value.message
    return scanning.value.code, scanning.value.message


@pytest.mark.parametrize(
    ("content", "code", "cause"),
    [
        (b"", "empty_file", "empty"),
        (b"<!DOCTYPE html><html><body>404</body></html>", "not_media", "an HTML page, not media"),
        ("\ufeff<html>".encode("utf-16-le"), "not_media", "an HTML page"),
        (b'{"error": "expired"}', "not_media", "a JSON document"),
        (b'<?xml version="1.0"?><Error>AccessDenied</Error>', "not_media", "an XML document"),
        (b'<svg xmlns="http://www.w3.org/2000/svg"/>', "not_media", "an SVG drawing"),
        (b"1\n00:00:01,000 --> 00:00:02,000\nHello\n", "not_media", "a subtitle file"),
        ("Just notes. 只是笔记。\n".encode() * 300, "not_media", "plain text"),
        (b"%PDF-1.7\n" + bytes(100), "not_media", "a PDF"),
        (b"PK\x03\x04" + bytes(100), "not_media", "a ZIP archive"),
        (bytes(100_000), "not_media", "not video, audio or a picture"),
        (np.random.default_rng(0).bytes(100_000), "not_media", "not video, audio or a picture"),
        (b"\x89PNG\r\n\x1a\n\0\0", "unreadable_media", "cut off or damaged"),
        (b"\x1a\x45\xdf\xa3\x01", "unreadable_media", "Matroska or WebM file is cut off"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_cause_is_named(tmp_path, content, code, cause):
    (tmp_path / "video.mp4").write_bytes(content)
    found_code, message = refusal(tmp_path / "video.mp4")
    assert found_code == code
    assert cause in message


def test_what_is_not_a_file(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "folder").mkdir()
    assert refusal(tmp_path / "missing")[0] == "file_not_found"
    assert refusal(tmp_path / "pipe")[0] == refusal(tmp_path / "folder")[0] == "not_media"


def test_an_mp4_cut_off_before_its_index(tmp_path):
    path = write_media(tmp_path / "a.mp4", Video())
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    code, message = refusal(path)
    assert code == "unreadable_media"
    assert "cut off before its index" in message


def test_a_format_outside_the_allow_list(tmp_path):
    assert refusal(write_media(tmp_path / "a.sox", Audio("pcm_s32le")))[0] == "unsupported_format"


POINTERS = {
    "hls.m3u8": "#EXTM3U\n#EXT-X-TARGETDURATION:6\n#EXTINF:6,\n{target}\n#EXT-X-ENDLIST\n",
    "list.ffconcat": "ffconcat version 1.0\nfile '{target}'\n",
    "radio.pls": "[playlist]\nFile1={target}\n",
    "dash.mpd": '<?xml version="1.0"?><MPD><Period><BaseURL>{target}</BaseURL></Period></MPD>',
    "call.sdp": "v=0\no=- 0 0 IN IP4 127.0.0.1\nc=IN IP4 127.0.0.1\nm=video {port} RTP/AVP 96\n",
}


@pytest.mark.parametrize("name", POINTERS)
def test_a_pointer_to_other_media_is_never_followed(tmp_path, monkeypatch, name):
    private = write_media(tmp_path / "private.ts", Video())
    monkeypatch.chdir(tmp_path)
    with LoopbackSite() as site:
        site.routes["/private.ts"] = (200, {}, private.read_bytes())
        for target in (private.name, private, f"{site.url}/private.ts"):
            (tmp_path / name).write_text(POINTERS[name].format(target=target, port=site.port))
            code, message = refusal(tmp_path / name)
            assert code == "not_media"
            assert any(kind in message for kind in ("playlist", "concat script", "SDP"))
        assert site.received == []


def test_a_name_that_looks_like_an_image_sequence_reads_one_file(tmp_path):
    for name in ("frame%d.png", "frame1.png", "frame2.png"):
        card(name).save(tmp_path / name)
    assert len(watch(tmp_path / "frame%d.png")[1]) == 1


def test_a_mov_whose_samples_lie_in_another_file(tmp_path):
    private = write_media(tmp_path / "private.mov", Video())
    data = private.read_bytes()
    path = b"private.mov\0"
    alias = b"alis" + bytes(14) + bytes(28 + 12 + 64 + 16) + struct.pack(">HH", 1, 1) + bytes(16)
    alias += struct.pack(">HH", 2, len(path)) + path + b"\xff\xff\0\0"
    entry = data.index(b"dref") + 12
    growth = 4 + len(alias) - 12
    movie = bytearray(data[:entry] + (4 + len(alias)).to_bytes(4) + alias + data[entry + 12 :])
    for box in (b"moov", b"trak", b"mdia", b"minf", b"dinf", b"dref"):
        at = movie.index(box, data.rindex(b"moov")) - 4
        movie[at : at + 4] = (int.from_bytes(movie[at : at + 4]) + growth).to_bytes(4)
    (tmp_path / "reference.mov").write_bytes(movie)

    assert refusal(tmp_path / "reference.mov") == (
        "unreadable_media",
        "The file holds no picture or sound of its own.",
    )


@pytest.mark.parametrize("side", [12_000, 60_000])
def test_a_picture_of_absurd_size_is_refused_from_its_header(tmp_path, side):
    card("", (8, 8)).save(tmp_path / "a.png")
    data = (tmp_path / "a.png").read_bytes()
    header = b"IHDR" + struct.pack(">II", side, side) + data[24:29]
    (tmp_path / "a.png").write_bytes(
        data[:12] + header + zlib.crc32(header).to_bytes(4) + data[33:]
    )
    assert refusal(tmp_path / "a.png")[0] == "picture_too_large"


def test_a_video_of_absurd_size_is_refused(tmp_path):
    video = Video("mjpeg", [(card("", (72, 56)), 0.5)], pix_fmt="yuvj420p")
    path = write_media(tmp_path / "a.avi", video)
    data = path.read_bytes().replace(struct.pack(">HH", 56, 72), struct.pack(">HH", 15_000, 15_000))
    path.write_bytes(data.replace(struct.pack("<II", 72, 56), struct.pack("<II", 15_000, 15_000)))
    assert refusal(path)[0] == "picture_too_large"


@pytest.mark.parametrize("live", [False, True], ids=["stated", "unstated"])
def test_a_file_that_runs_for_days_is_refused(tmp_path, live):
    video = Video(scenes=[(card(""), 49 * 3600), (card("end"), 1)], variable_rate=True)
    assert refusal(write_media(tmp_path / "a.mkv", video, live=live))[0] == "media_too_long"

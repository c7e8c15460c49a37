"""Media that a browser or a gateway pushes over the WebSocket."""

import io
import json

import pytest
from websockets import ConnectionClosed
from websockets.sync.client import connect

from tests.calls.client import encode, media_message, read_sound
from tests.rooms.support import events, gaps
from tests.support.media import SPOKEN_TERM, TERM, Video, card, write_media
from tests.support.server import wait_for


def open_socket(url, **options):
    return connect(url, proxy=None, open_timeout=60, **options)


def closing_code(socket):
    with pytest.raises(ConnectionClosed) as closed:
        socket.recv(60)
    return closed.value.rcvd.code


def jpeg(text):
    buffer = io.BytesIO()
    card(text).save(buffer, "JPEG")
    return buffer.getvalue()


def test_frames_and_pieces_of_sound_are_judged_down_to_the_last(room, site, hook):
    room.start(callback_url=hook, results="all", interval=0.1)
    said = read_sound(SPOKEN_TERM)
    with open_socket(room.add("ann")["push_url"]) as socket:
        # The pieces meet inside the term.
        for piece in (said[:36_000], said[36_000:]):
            socket.send(media_message("audio", encode(piece)))
        socket.send(media_message("video", jpeg(TERM.upper())))
        socket.send(media_message("video", b"no picture"))
        answers = [json.loads(socket.recv(60)) for _ in range(4)]
        room.post("stop")
        task = room.api.wait(room.task("ann"))
    assert [answer.get("code", "ack") for answer in answers] == ["ack"] * 3 + ["unreadable_media"]
    assert sorted(segment["form"] for segment in task["segments"]) == ["asr", "ocr"]
    assert all(segment["clip"] for segment in task["segments"])
    wait_for(lambda: len(events(site, "live.result")) == 2)
    (heard,) = [result for result in events(site, "live.result") if result["medium"] == "sound"]
    assert (heard["suggestion"], TERM in heard["text"].lower()) == ("review", True)


@pytest.mark.parametrize(
    ("name", "codec", "options"),
    [
        ("a.webm", "libvpx", {"cluster_time_limit": "500"}),
        ("a.mp4", "libx264", {"movflags": "frag_keyframe+empty_moov+default_base_moof"}),
    ],
)
def test_a_recording_that_began_before_the_start_is_joined(
    server, room, tmp_path, name, codec, options
):
    video = Video(codec, options={"g": "10"})
    content = write_media(tmp_path / name, video, live=True, **options).read_bytes()
    path = f"{server.url.replace('http', 'ws')}/api/v1{room.path}/streams/ann/push"
    with open_socket(path, additional_headers=room.api.headers) as socket:
        for part in (content[:1], content[1:1000]):
            socket.send(part)
        socket.send(json.dumps({"type": "heartbeat"}))
        socket.recv(60)
        room.start(media=["picture"], interval=1)
        for offset in range(1000, len(content), 777):
            socket.send(content[offset : offset + 777])
    task = room.finish("ann", at=0.1)
    ((start, end),) = [(segment["start"], segment["end"]) for segment in task["segments"]]
    assert (end - start, gaps(task)) == (pytest.approx(2, abs=0.1), [])


def test_a_link_opens_only_its_own_users_socket_and_a_second_socket_takes_over(room, site):
    link = room.add("ann")["push_url"]
    for url in (link.replace("/ann/", "/bob/"), link[:-2], link.partition("?")[0]):
        with open_socket(url) as socket:
            assert closing_code(socket) == 1008
    with open_socket(link) as first, open_socket(link) as second:
        assert closing_code(first) == 1000
        second.send(b"These bytes are no recording.")
        assert closing_code(second) == 1003
    assert room.add("ann", f"{site.url}/real.flv")["push_url"] is None
    with open_socket(link) as socket:
        assert closing_code(socket) == 1008

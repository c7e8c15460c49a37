"""Each protocol, what goes wrong with a stream, and the guard on every address."""

import httpx
import numpy as np
import pytest
from cryptography.hazmat.primitives import padding
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from tests.rooms.support import events, gaps
from tests.support.http import LoopbackSite
from tests.support.media import TERM, Video, card, difference, planted, write_media
from tests.support.server import wait_for
from tests.support.streams import RtspServer, decoded, hls_files, http_flv

PICTURES = {"media": ["picture"], "interval": 1}


def found(task):
    return [(s["form"], round(s["start"]), round(s["end"])) for s in task["segments"]]


@pytest.fixture(scope="module")
def silent_show(tmp_path_factory):
    return write_media(tmp_path_factory.mktemp("silent") / "show.ts", Video())


@pytest.fixture
def forbidden():
    """A loopback address that the server has not been allowed."""
    with LoopbackSite("127.0.0.2") as running:
        yield running


def test_a_standing_violation_is_one_growing_item_with_a_clip(room, site, hook, tmp_path):
    scenes = [(card(""), 4), (card(TERM.upper()), 8), (card(""), 2)]
    site.routes["/a.flv"] = (
        200,
        {},
        write_media(tmp_path / "a.flv", Video(scenes=scenes)).read_bytes(),
    )
    room.add("ann", site.url.replace("//", "//ann:hunter2@") + "/a.flv?key=hunter2")
    room.start(**PICTURES, callback_url=hook, results="flagged")
    task = room.wait(
        "ann", lambda task: task["frames_checked"] >= 12 and task["segments"][0]["clip"]
    )

    assert (task["state"], task["suggestion"], task["kind"]) == ("RUNNING", "review", "stream")
    assert found(task) == [("ocr", 4, 12)]
    clip = task["segments"][0]["clip"]
    frames, seconds, _ = decoded(httpx.get(clip["url"], trust_env=False).content)
    assert (clip["start"], clip["end"], seconds) == pytest.approx((1, 7, 6), abs=0.2)
    assert difference(np.asarray(frames[0]), card("")) < 3
    assert difference(np.asarray(frames[-1]), card(TERM.upper())) < 3
    passages = room.api.get(f"/tasks/{task['id']}/transcript").json()["passages"]
    assert [passage["text"] for passage in passages] == [TERM.upper()]

    room.api.post(f"/tasks/{task['id']}/decision", json={"decision": "block"}).raise_for_status()
    wait_for(lambda: events(site, "task.decided") and len(events(site, "live.result")) == 8)
    (finding,) = events(site, "live.finding")
    assert (finding["keywords"], finding["input"]["user"]) == ([TERM], "ann")
    assert events(site, "task.decided")[0]["input"]["room"] == room.name
    assert site.received[0].headers["Authorization"].startswith("Basic ")
    shown = [room.api.get(path).text for path in (room.path, "/audit", f"/tasks/{task['id']}")]
    assert not any("hunter2" in text for text in shown)


def test_a_drop_and_a_new_size_leave_a_gap_and_a_new_finding_reopens_a_pass(
    server, room, site, tmp_path
):
    first = write_media(tmp_path / "a.flv", Video())
    larger = write_media(tmp_path / "b.flv", Video(scenes=planted((480, 270))))
    broadcasts = [http_flv(first, speed=20)]
    site.routes["/a.flv"] = lambda handler: (
        broadcasts.pop()(handler) if broadcasts else (404, {}, b"")
    )
    room.start(**PICTURES)
    room.add("ann", f"{site.url}/a.flv?key=hunter2")
    task = room.wait("ann", lambda task: task["frames_checked"] >= 6)
    room.api.post(f"/tasks/{task['id']}/decision", json={"decision": "pass"}).raise_for_status()
    assert "404" in wait_for(lambda: room.stream("ann")["trouble"])["message"]
    broadcasts.append(http_flv(larger, speed=20))
    room.wait("ann", lambda task: len(task["segments"]) == 2)
    task = room.finish("ann", at=0)

    ((dropped, resumed),) = gaps(task)
    assert dropped == pytest.approx(6, abs=0.3)
    assert task["segments"][1]["start"] == pytest.approx(resumed + 2, abs=1)
    assert (task["suggestion"], task["decision"], task["media"]["width"]) == ("review", None, 480)
    assert "hunter2" not in server.output


def encrypted(content, key, number):
    padder = padding.PKCS7(128).padder()
    encryptor = Cipher(algorithms.AES128(key), modes.CBC(number.to_bytes(16))).encryptor()
    return encryptor.update(padder.update(content) + padder.finalize()) + encryptor.finalize()


@pytest.mark.parametrize("kind", ["mpegts", "fmp4"])
def test_a_sliding_playlist_is_followed(room, site, show, tmp_path, kind):
    parts = hls_files(show, tmp_path / "hls", hls_segment_type=kind)
    names = sorted(name for name in parts if name.endswith((".ts", ".m4s")))
    key = b"sixteen byte key"
    opening = '#EXT-X-MAP:URI="init.mp4"'
    if kind == "mpegts":
        opening = '#EXT-X-KEY:METHOD=AES-128,URI="key"'
        parts |= {name: encrypted(parts[name], key, n) for n, name in enumerate(names)}
    site.routes |= {f"/{name}": (200, {}, body) for name, body in (parts | {"key": key}).items()}
    starts = iter([0, 2])

    def playlist(_):
        first = next(starts, 3)
        lines = ["#EXTM3U", "#EXT-X-TARGETDURATION:1", f"#EXT-X-MEDIA-SEQUENCE:{first}", opening]
        lines += [f"#EXTINF:1,\n{name}?token={first}" for name in names[first : first + 3]]
        return 200, {}, "\n".join(lines).encode()

    master = b"#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\nlive.m3u8"
    site.routes |= {"/master.m3u8": (200, {}, master), "/live.m3u8": playlist}
    room.add("ann", f"{site.url}/master.m3u8")
    room.start(**PICTURES)
    task = room.finish("ann", at=5.5)
    assert (found(task), task["frames_checked"], gaps(task)) == ([("ocr", 2, 4)], 6, [])


def test_rtsp_is_read_and_a_redirect_is_followed_only_past_the_guard(room, silent_show):
    with RtspServer(silent_show) as camera, RtspServer(silent_show, "127.0.0.2") as private:
        camera.redirects = {"/moved": f"{camera.url}/camera", "/trap": f"{private.url}/camera"}
        room.add("ann", f"{camera.url}/moved")
        room.add("eve", f"{camera.url}/trap")
        room.start(**PICTURES)
        assert wait_for(lambda: room.stream("eve")["trouble"])["code"] == "address_not_allowed"
        task = room.finish("ann", at=4.5)
    assert found(task)[0] == ("ocr", 2, 4)
    assert private.requests == []
    assert room.api.wait(room.task("eve"))["error"]["code"] == "address_not_allowed"


def test_no_redirect_or_playlist_entry_leads_past_the_guard(room, site, forbidden, show, tmp_path):
    segment = hls_files(show, tmp_path / "hls")["all0.ts"]
    entry = "#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n"
    playlists = {
        "segment": f"{entry}{forbidden.url}/a.ts",
        "variant": f"#EXT-X-STREAM-INF:BANDWIDTH=1\n{forbidden.url}/a.m3u8",
        "key": f'#EXT-X-KEY:METHOD=AES-128,URI="{forbidden.url}/key"\n{entry}a.ts',
        "header": f'#EXT-X-MAP:URI="{forbidden.url}/init"\n{entry}a.ts',
        "file": f"{entry}file://{show}",
        "nested": f"{entry}variant",
    }
    site.routes |= {
        f"/{k}": (200, {}, f"#EXTM3U\n{text}".encode()) for k, text in playlists.items()
    }
    site.routes["/a.ts"] = (200, {}, segment)
    site.routes["/redirect"] = (302, {"Location": f"{forbidden.url}/a.flv"}, b"")
    site.routes["/concat"] = (200, {}, f"ffconcat version 1.0\nfile {show}\n".encode())
    expected = dict.fromkeys([*playlists, "redirect"], "address_not_allowed")
    expected |= {"file": "unsupported_playlist"}
    expected |= dict.fromkeys(["nested", "concat"], "unsupported_format")
    for name in expected:
        room.add(name, f"{site.url}/{name}")
    room.start(**PICTURES)
    codes = {name: wait_for(lambda n=name: room.stream(n)["trouble"])["code"] for name in expected}
    assert codes == expected
    assert forbidden.received == []


def test_a_dead_workers_stream_moves_on_and_the_gap_is_recorded(server, room, site, show):
    site.routes["/a.flv"] = http_flv(show, speed=2, loops=100)
    room.add("ann", f"{site.url}/a.flv")
    room.start(**PICTURES)
    before = room.wait("ann", lambda task: task["segments"])
    next(child for child in server.descendants() if "streams@%h" in child.cmdline()).kill()
    # As if the lease had run out.
    server.execute("UPDATE tasks_api_stream SET lease_ends = claimed_at WHERE lease != ''")
    room.wait("ann", lambda task: len(task["segments"]) > len(before["segments"]) and gaps(task))
    task = room.finish("ann", at=0)

    (entry,) = [entry for entry in task["coverage"] if entry["check"] == "media"]
    assert "another" in entry["reason"]
    assert (task["id"], task["state"], entry["forces_review"]) == (before["id"], "SUCCEEDED", True)

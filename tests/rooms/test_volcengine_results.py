"""A real RTMP server, the official SDK, and the callbacks that come of them."""

import io
import json
import re
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
from PIL import Image

from tasks_api.vendors.volcengine.signature import callback_signature
from tests.rooms.support import APP, bodies
from tests.support.media import SIZE, TERM
from tests.support.server import wait_for
from tests.support.streams import Nginx, decoded, publish


@pytest.fixture(scope="module")
def nginx(tmp_path_factory):
    with Nginx(tmp_path_factory.mktemp("nginx")) as running:
        yield running


def results(site, media_type):
    found = (json.loads(body["EventData"]) for body in bodies(site))
    chosen = (data for data in found if data["MediaType"] == media_type)
    return sorted(chosen, key=lambda data: json.loads(data["AIResultOrigin"])["start"])


def settled(api, task):
    query = {"task": task["id"], "state": "pending"}
    wait_for(lambda: not api.get("/deliveries", params=query).json()["results"])


def test_every_screenshot_and_slice_is_reported_and_a_cut_word_once(
    rtc, room, nginx, show, site, hook
):
    template = {"url_template": nginx.url + "/{room}-{user}"}
    room.api.put("/rooms/templated", json=template).raise_for_status()
    room.path = f"/rooms/templated/{room.name}"
    where = {"AppId": "templated", "RoomId": room.name, "UserId": "ann"}
    # The slices meet at 3.2 s, in the middle of the spoken term.
    settings = {"Interval": 1000, "Duration": 3200, "CallbackType": 1, "Callback": hook}
    rtc.call("StartDetection", **where, **settings)
    nginx.wait_for_player(f"{room.name}-ann")
    publish(show, f"{nginx.url}/{room.name}-ann", speed=3)
    room.wait("ann", lambda task: (task["duration"] or 0) > 5)
    rtc.call("StopDetection", **where)
    task = room.api.wait(room.task("ann"))
    settled(room.api, task)

    assert (task["state"], task["suggestion"], task["origin"]) == (
        "SUCCEEDED",
        "review",
        "volcengine",
    )
    assert not any(entry["gaps"] for entry in task["coverage"])
    shots, slices = results(site, 1), results(site, 2)
    assert [shot["Suggest"] for shot in shots[:6]] == ["PASS"] * 2 + ["REVIEW"] * 2 + ["PASS"] * 2
    assert shots[2]["HitReasons"] == ["ad", TERM]
    assert shots[2]["RiskHit"] == shots[2]["RiskALL"] == [{"Name": "ad", "Score": 1.0}]
    assert "RiskHit" not in shots[0]
    picture = httpx.get(shots[2]["Images"][0], trust_env=False).content
    assert Image.open(io.BytesIO(picture)).size == SIZE

    assert [each["Suggest"] for each in slices] == ["REVIEW", "PASS"]
    assert TERM in slices[0]["AudioText"].lower()
    assert "tonight" in slices[1]["AudioText"]
    last = slices[1]["AudioSegmentInfo"]
    assert (last["StartTime"], last["EndTime"]) == pytest.approx((3.2, 6), abs=0.3)
    _, seconds, has_sound = decoded(httpx.get(slices[1]["Audio"], trust_env=False).content)
    assert (seconds, has_sound) == (pytest.approx(2.8, abs=0.4), True)
    (spoken,) = [segment for segment in task["segments"] if segment["form"] == "asr"]
    assert spoken["start"] < slices[1]["AudioSegmentInfo"]["StartTime"] < spoken["end"]

    for envelope in bodies(site):
        assert all(isinstance(value, str) for value in envelope.values())
        assert (envelope["EventType"], envelope["AppId"]) == ("MachineReviewResult", "templated")
        assert envelope["Signature"] == callback_signature(envelope, room.api.key["webhook_secret"])


def test_only_violations_are_reported_and_a_moderators_block_is_a_reject(
    rtc, room, show, site, hook
):
    site.routes["/show.flv"] = (200, {}, show.read_bytes())
    rtc.call("StartDetection", RoomId=room.name, MediaType=1, Callback=hook)
    room.add("ann", f"{site.url}/show.flv")
    task = room.wait("ann", lambda task: task["suggestion"])
    room.api.post(f"/tasks/{task['id']}/decision", json={"decision": "block"}).raise_for_status()
    wait_for(lambda: len(results(site, 1)) == 2)

    found, blocked = results(site, 1)
    assert (found["Suggest"], found["RoomId"], found["UserId"]) == ("REVIEW", room.name, "ann")
    assert (blocked["Suggest"], blocked["HitReasons"][0]) == ("REJECT", "moderator")
    assert room.task("ann")["state"] == "RUNNING"


def test_a_task_with_no_media_stops_itself_and_has_not_passed(rtc, room):
    rtc.call("StartDetection", RoomId=room.name, UserId="ann", IdleSec=1)
    task = room.api.wait(room.task("ann"))
    assert (task["state"], task["error"]["code"], task["suggestion"]) == (
        "FAILED",
        "no_media",
        None,
    )
    (entry,) = rtc.call("ListDetectionTask", RoomId=room.name)["Result"]["EventData"]
    assert entry["Status"] == 2
    assert rtc.call("StartDetection", RoomId=room.name, UserId="ann")["Result"] == {
        "Message": "success"
    }


def test_the_guides_snippets_run(server, room, show, site, hook):
    guide = (Path(__file__).parents[2] / "docs/moving-from-volcengine.md").read_text()
    starting, receiving = re.findall(r"```python\n(.*?)```", guide, re.DOTALL)
    site.routes["/show.flv"] = (200, {}, show.read_bytes())
    room.add("User1", f"{site.url}/show.flv")
    for old, new in {
        "127.0.0.1:8000": server.url.removeprefix("http://"),
        "https://example.com/callback": hook,
        "my-app": APP,
        "Room1": room.name,
    }.items():
        starting = starting.replace(old, new)
    keys = {name.upper(): room.api.key[name] for name in ("access_key", "secret_key")}
    ran = subprocess.run([sys.executable, "-c", starting], env=keys, capture_output=True, text=True)
    assert "success" in ran.stdout, ran.stderr

    names = {}
    exec(receiving, names)
    body = wait_for(lambda: next((m.body for m in site.received if m.path == "/hook"), None))
    assert names["read_result"](body, room.api.key["webhook_secret"])["Suggest"] == "REVIEW"
    with pytest.raises(ValueError, match="signature"):
        names["read_result"](body, "another secret")

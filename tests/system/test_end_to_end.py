"""Through real HTTP, broker, worker and models."""

import hashlib
import io
import json
import os
import socket

import httpx
import psutil
import pytest
from PIL import Image
from standardwebhooks import Webhook

from tests.support.server import wait_for


def test_a_video_goes_in_its_suspect_seconds_come_out_and_a_person_decides(live_api, clip, site):
    site.routes["/hook"] = (204, {}, b"")
    live_api.add_term("pineapple casino")

    task = live_api.wait(live_api.upload(clip, "假期 clip.MP4", callback_url=f"{site.url}/hook"))

    assert (task["state"], task["progress"], task["error"]) == ("SUCCEEDED", 1, None)
    assert (task["suggestion"], task["decision"]) == ("review", None)
    assert task["duration"] == pytest.approx(6, abs=0.2)
    assert task["scores"]["ad"] == 1
    assert task["scores"]["porn"] < 0.5
    statuses = {entry["check"]: entry["status"] for entry in task["coverage"]}
    assert {statuses[check] for check in ("nudity", "guns", "screen_text", "speech")} == {"done"}

    shown, spoken = (
        next(s for s in task["segments"] if (s["form"], s["sub_label"]) == (form, "term"))
        for form in ("ocr", "asr")
    )
    assert (shown["start"], shown["end"]) == pytest.approx((2, 4), abs=0.1)
    assert (shown["label"], shown["keywords"]) == ("ad", ["pineapple casino"])
    assert 1 < spoken["start"] < spoken["end"] < 3.5
    frame = Image.open(io.BytesIO(httpx.get(shown["evidence_url"], trust_env=False).content))
    left, top, right, bottom = shown["box"]
    assert 0 <= left < right <= frame.width
    assert 0 <= top < bottom <= frame.height
    passages = live_api.get(f"/tasks/{task['id']}/transcript").json()["passages"]
    assert "Come and play" in " ".join(p["text"] for p in passages if p["form"] == "asr")

    decided = live_api.post(f"/tasks/{task['id']}/decision", json={"decision": "block"}).json()

    assert (decided["suggestion"], decided["decision"]) == ("review", "block")
    wait_for(lambda: len(site.received) == 2, what="both webhooks")
    webhook = Webhook(live_api.key["webhook_secret"])
    events = {
        e["type"]: e["data"] for e in (webhook.verify(r.body, r.headers) for r in site.received)
    }
    assert events["task.finished"]["suggestion"] == "review"
    assert events["task.decided"]["decision"] == "block"

    assert live_api.delete(f"/tasks/{task['id']}").is_success
    wait_for(lambda: live_api.get(f"/tasks/{task['id']}").status_code == 404)
    assert httpx.get(shown["evidence_url"], trust_env=False).status_code == 404


def test_a_url_and_an_object_are_checked_like_an_upload(live_api, clip, site):
    live_api.add_term("pineapple casino", suggestion="block")
    site.routes = {"/a": (302, {"Location": "/b"}, b""), "/b": (200, {}, clip.read_bytes())}
    # An iterator makes the body chunked, with no stated length.
    live_api.put("/buckets/films/a/b.mp4", content=iter([clip.read_bytes()])).raise_for_status()

    for source in ({"url": f"{site.url}/a"}, {"object": {"bucket": "films", "key": "a/b.mp4"}}):
        submitted = live_api.post("/tasks", json=source | {"forms": ["ocr"]}).json()
        assert live_api.wait(submitted)["suggestion"] == "block"


@pytest.mark.parametrize(
    ("answer", "code", "cause"),
    [
        ((404, {}, b""), "download_failed", "404 Not Found"),
        ((200, {}, b""), "empty_file", "empty"),
        ((200, {}, b"<!DOCTYPE html><html>Please sign in</html>"), "not_media", "HTML"),
        ((200, {"Content-Length": str(2**50)}, b""), "file_too_large", "limit"),
    ],
)
def test_a_url_that_gives_no_media_fails_with_its_cause(live_api, site, answer, code, cause):
    site.routes["/clip.mp4"] = answer

    task = live_api.wait(live_api.post("/tasks", json={"url": f"{site.url}/clip.mp4"}).json())

    assert (task["state"], task["suggestion"], task["error"]["code"]) == ("FAILED", None, code)
    assert cause in task["error"]["message"]


def test_a_download_that_breaks_off_is_tried_again(live_api, clip, site):
    whole = clip.read_bytes()
    answers = iter([(200, {"Content-Length": len(whole)}, whole[:999]), (200, {}, whole)])
    site.routes["/"] = lambda _: next(answers)

    task = live_api.wait(live_api.post("/tasks", json={"url": site.url, "forms": "image"}).json())

    assert (task["state"], task["suggestion"]) == ("SUCCEEDED", "pass")


def test_a_running_task_can_be_stopped_and_then_deleted(live_api, slow_clip):
    live_api.add_term("pineapple casino")
    task = live_api.wait(live_api.upload(slow_clip), ["RUNNING"])

    live_api.post(f"/tasks/{task['id']}/stop").raise_for_status()

    assert live_api.wait(task)["state"] == "STOPPED"
    live_api.post(f"/tasks/{task['id']}/retry").raise_for_status()
    live_api.wait(task, ["RUNNING"])
    assert live_api.delete(f"/tasks/{task['id']}").status_code == 202
    wait_for(lambda: live_api.get(f"/tasks/{task['id']}").status_code == 404)


def test_the_demo_fills_the_review_queue(server, live_api, project_name):
    server.run("demo", "--project", project_name)

    tasks = live_api.get("/tasks").json()["results"]
    assert {task["state"] for task in tasks} == {"SUCCEEDED"}
    assert sorted(task["suggestion"] for task in tasks) == ["block", "pass", *["review"] * 3]
    assert {"ocr", "asr"} <= {s["form"] for task in tasks for s in task["segments"]}


def test_a_large_file_goes_up_and_comes_down_without_filling_memory(server, live_api, tmp_path):
    web = next(p for p in server.descendants() if "web" in p.cmdline())
    content = os.urandom(2**20) * 200
    (tmp_path / "large").write_bytes(content)
    live_api.get("/tasks")
    before = peak_memory(web)

    task = live_api.upload(tmp_path / "large")
    link = httpx.URL(task["media_url"])
    with socket.create_connection((link.host, link.port)) as stalled:
        stalled.sendall(b"GET " + link.raw_path + b" HTTP/1.1\r\nHost: x\r\n\r\n")
        downloaded = httpx.get(link, trust_env=False, timeout=60).content

    assert hashlib.sha256(downloaded).digest() == hashlib.sha256(content).digest()
    assert peak_memory(web) - before < 50 * 2**20
    live_api.delete(f"/tasks/{task['id']}")


def peak_memory(process: psutil.Process):
    if not psutil.LINUX:
        return process.memory_info().rss
    with open(f"/proc/{process.pid}/status") as status:  # noqa: PTH123
        return next(int(line.split()[1]) * 1024 for line in status if line.startswith("VmHWM"))


def test_a_chunked_json_body_is_read(live_api):
    body = json.dumps({"term": "casino", "label": "ad"}).encode()
    headers = {"Content-Type": "application/json"}
    assert live_api.post("/terms", content=iter([body]), headers=headers).status_code == 201

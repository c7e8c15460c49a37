"""A call as a task: its levels, evidence, reconnects and end, on the real server."""

import io
import json
import socket
import subprocess

import av
import httpx
import numpy as np
import pytest
from django.core.files.storage import default_storage

from tasks_api.calls.lanes import MOST_WAITING, Lane
from tests.calls.client import FACE, TALK, VOICE, encode, picture
from tests.support.server import wait_for

ANY_VOICE_IS_FAKE = {"synthetic_voice": {"review": 0.0001}}
NO_VOICE_IS_FAKE = {"synthetic_voice": {"review": 1, "block": None}}
SCAM = "Send it all to the pineapple casino"


def files_of(server, task):
    folder = f"tasks/{task['id'][:2]}/{task['id']}"
    if "SCREENROOM_S3_BUCKET" in server.environment:
        return default_storage.listdir(folder)[1]
    return list((server.data / "media" / folder).glob("*"))


def coverage_of(task):
    return {entry["check"]: entry for entry in task["coverage"]}


def reach_level_2(call):
    for _ in range(2):
        call.say(SCAM)
        assert call.result(TALK)["is_risk"]
    return call.next("control")


def test_one_hit_is_stored_but_keeps_no_media_and_warns_no_one(
    server, caller, calls_api, set_policy, task_of, casino
):
    set_policy(thresholds=NO_VOICE_IS_FAKE, language="en")
    with caller.call() as call:
        # The term is cut in two by the pieces.
        for piece in np.array_split(casino, 2):
            call.send("audio", encode(piece))
        for _ in range(3):
            call.send("video", picture())
        assert call.result(TALK)["is_risk"]
    task = calls_api.wait(task_of(call))

    assert call.levels() == []
    assert (task["state"], task["suggestion"], task["media_url"]) == ("SUCCEEDED", "pass", None)
    assert ["pineapple casino"] in [segment["keywords"] for segment in task["segments"]]
    assert files_of(server, task) == []
    assert task["frames_checked"] == 3
    for check in ("synthetic_voice", "face_swap", "speech", "terms"):
        assert coverage_of(task)[check]["status"] == "done"
    passages = calls_api.get(f"/tasks/{task['id']}/transcript").json()["passages"]
    assert "casino" in " ".join(passage["text"] for passage in passages).lower()
    record = caller.record(call.id)
    assert record["call_record"]["detected_result"] == "safe"
    assert record["call_record"]["end_time"] > record["call_record"]["start_time"]
    assert "pineapple casino" in record["detection_log"]["keywords"]


def test_a_rising_call_is_reviewed_with_its_evidence_while_it_runs(
    server, caller, calls_api, set_policy, task_of, harmless, site
):
    set_policy(labels=["synthetic_voice", "face_swap"], thresholds=ANY_VOICE_IS_FAKE)
    site.routes["/hook"] = (200, {}, b"")
    hook = {"url": f"{site.url}/hook", "events": ["call.escalated", "live.finding"]}
    endpoint = calls_api.post("/webhooks", json=hook).raise_for_status().json()
    with caller.call() as call:
        for _ in range(10):
            call.send("video", picture())
        call.result(FACE)
        for _ in range(12):
            call.send("audio", encode(harmless[:48_000]))
            assert call.result(VOICE)["is_risk"]
        call.next("control", target_level=3)
        task = wait_for(lambda: (now := task_of(call))["media_url"] and now)

        assert (task["state"], task["suggestion"]) == ("RUNNING", "review")
        assert call.levels() == [2, 3]
        assert call.next("control") == {
            "type": "control",
            "action": "upgrade_level",
            "target_level": 2,
            "reason": "检测到AI合成语音",
            "config": {
                "ui_message": "⚠️ 警告：检测到AI合成语音，请提高警惕！",
                "show_full_screen_warning": True,
                "enable_call_recording": True,
            },
        }
        assert set(coverage_of(task)) == {"synthetic_voice", "face_swap"}
        [segment] = task["segments"]
        assert (segment["label"], segment["form"]) == ("synthetic_voice", "voice")
        assert segment["end"] - segment["start"] == pytest.approx(36, abs=3)
        assert httpx.get(segment["evidence_url"], trust_env=False).content == picture()

    def recorded_sound():
        url = caller.record(call.id)["call_record"]["audio_url"]
        if (answer := httpx.get(url, trust_env=False)).status_code == 200:
            with av.open(io.BytesIO(answer.content)) as file:
                assert file.streams.video[0].width == 640
                loud = [f for f in file.decode(audio=0) if np.abs(f.to_ndarray()).max() > 0.01]
                return sum(frame.samples / frame.sample_rate for frame in loud) > 27

    wait_for(recorded_sound, what="a recording that takes in the pieces before the rise", pause=0.5)
    wait_for(lambda: len(site.received) == 3)
    messages = sorted((json.loads(sent.body) for sent in site.received), key=lambda m: m["type"])
    *rises, finding = (message["data"] for message in messages)
    assert (finding["label"], finding["task_id"]) == ("synthetic_voice", task["id"])
    assert {(r["call_id"], r["level"], r["cause"], r["task"]["id"]) for r in rises} == {
        (call.id, level, "synthetic_voice", task["id"]) for level in (2, 3)
    }
    calls_api.delete(f"/webhooks/{endpoint['id']}").raise_for_status()
    assert caller.record(call.id)["call_record"]["detected_result"] == "fake"
    caller.delete(f"/call-records/record/{call.id}").raise_for_status()
    wait_for(lambda: task_of(call) is None)
    assert files_of(server, task) == []


@pytest.fixture
def second_web(server):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    served = (server.data / "run" / "url").read_text()
    command = [*server.command, "web", "--port", str(port), "--no-migrate"]
    with subprocess.Popen(command, env=server.environment, cwd=server.folder) as process:

        def listens():
            with socket.socket() as knock:
                return knock.connect_ex(("127.0.0.1", port)) == 0

        try:
            wait_for(listens)
            yield f"http://127.0.0.1:{port}"
        finally:
            process.kill()
            (server.data / "run" / "url").write_text(served)


def test_a_call_resumes_at_its_level_on_another_process_and_after_its_end(
    caller, calls_api, set_policy, task_of, second_web, harmless
):
    set_policy(labels=["scam", "synthetic_voice"], thresholds=NO_VOICE_IS_FAKE, language="en")
    recording = encode(harmless, "webm", "libopus", 48_000, live="1")
    with caller.call() as first:
        first.send("audio", recording[: len(recording) // 2])
        first.result(VOICE)
        assert reach_level_2(first)["reason"] == "检测到诈骗话术"
        with caller.call(first.id, url=second_web) as second:
            assert second.next("control")["target_level"] == 2
            assert first.close_code() == 1000
            second.send("audio", recording[len(recording) // 2 :])
            assert "AI合成语音" in second.result(VOICE)["message"]
    task = calls_api.wait(task_of(first))

    with caller.call(first.id) as third:
        assert third.next("control")["target_level"] == 2
        assert calls_api.task(task)["state"] == "RUNNING"
        calls_api.post(f"/tasks/{task['id']}/decision", json={"decision": "block"})
        assert "审核员" in third.next("control", target_level=3)["reason"]


def test_other_labels_become_segments_and_leave_the_level_alone(caller, set_policy, task_of):
    set_policy()
    with caller.call() as call:
        for text in ("Good morning, have you tried the mango", {"text": "lottery at all?"}):
            call.say(text)
            assert not call.result(TALK)["is_risk"]
        task = task_of(call)
    assert (task["suggestion"], task["input"]["level"]) == ("review", 1)
    assert ("ad", ["mango lottery"]) in [(s["label"], s["keywords"]) for s in task["segments"]]


def test_pictures_get_further_checks_only_by_name(caller, calls_api, set_policy, task_of):
    set_policy(labels=["face_swap", "porn", "moan"], forms=["image"])
    with caller.call() as call:
        call.send("video", picture())
        call.next("ack")
    task = calls_api.wait(task_of(call))
    assert {check: entry["status"] for check, entry in coverage_of(task).items()} == {
        "face_swap": "done",
        "nudity": "done",
        "moan": "unavailable",
    }
    assert task["suggestion"] == "review"


def test_stopping_or_deleting_a_call_closes_its_socket(caller, calls_api, set_policy, task_of):
    with caller.call() as stopped, caller.call() as deleted:
        path = f"/tasks/{task_of(stopped)['id']}"
        assert calls_api.post(f"{path}/stop").json()["state"] == "STOPPED"
        assert calls_api.delete(f"/tasks/{task_of(deleted)['id']}").status_code == 204
        assert stopped.close_code() == deleted.close_code() == 1000
    assert calls_api.post(f"{path}/retry").status_code == 409
    assert caller.call(stopped.id).close_code() == 1008


def test_a_call_that_outruns_the_workers_drops_its_oldest_pieces(
    server, caller, calls_api, set_policy, task_of
):
    worker = next(child for child in server.descendants() if "live@%h" in child.cmdline())
    second, kept = encode(np.zeros(16_000, "<i2")), MOST_WAITING[Lane.AUDIO]
    with caller.call() as call:
        worker.suspend()
        try:
            for _ in range(kept + 3):
                call.send("audio", second)
            assert [call.next("error", code="pieces_dropped")["count"] for _ in range(3)] == [1] * 3
        finally:
            worker.resume()
        for _ in range(kept):
            call.result(VOICE)
    task = calls_api.wait(task_of(call))

    voice = coverage_of(task)["synthetic_voice"]
    assert (voice["status"], voice["gaps"], task["suggestion"]) == ("partial", [[0, 3]], "review")

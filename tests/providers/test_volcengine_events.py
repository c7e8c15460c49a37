"""Volcengine's events, written from its documents."""

import hashlib
import json

import pytest

from tests.providers.support import API, as_json, findings, png

SECRET = "a-secret"


def event(event_id, second=0, secret=SECRET, app="app", **data):
    result = {"RoomId": "lobby", "UserId": "ann", "MediaType": 1, "Suggest": "REVIEW"}
    result["RiskHit"] = [{"Name": "porn_general_image_v4", "Score": 0.71}]
    envelope = {
        "EventType": "MachineReviewResult",
        "EventData": json.dumps(result | data),
        "EventTime": f"2031-02-03T04:05:{second:02}+08:00",
        "EventId": event_id,
        "Version": "2020-12-01",
        "AppId": app,
        "Nonce": "Zq7x",
    }
    signed = "".join(sorted([*envelope.values(), secret]))
    return envelope | {"Signature": hashlib.sha256(signed.encode()).hexdigest()}


@pytest.fixture
def rtc(own):
    return own.add_provider("volcengine", callback_secret=SECRET, app_id="app")


def test_the_screenshots_of_a_stream_join_one_task_until_it_is_decided(own, rtc, site):
    site.routes["/1.png"] = (200, {}, png())
    own.api.post(f"{API}/webhooks", {"url": f"{site.url}/hook"})
    gun = [{"Name": "gun", "Score": 0.6}, {"Name": "smoking_v2", "Score": 0.9}]
    first = event("e1", 10, Images=[f"{site.url}/1.png"])

    for message in (first, event("e2", 14, RiskHit=gun), first, event("e3", 16, Suggest="PASS")):
        own.call_back(message)

    (task,) = own.tasks()
    assert (task["name"], task["input"]["confirmation"]) == ("lobby/ann", "signed")
    assert findings(task, "start", "label", "confidence") == [
        (0, "porn", 0.71),
        (4, "terror", 0.6),
        (4, "smoking_v2", 0.9),
    ]
    assert task["segments"][0]["evidence_url"]
    sent = sorted(delivery["event"] for delivery in own.get("deliveries")["results"])
    assert sent == ["live.finding", "live.finding", "task.finished"]

    own.call_back(event("e4", 18, Suggest="REJECT"))
    own.api.post(f"{API}/tasks/{task['id']}/decision", {"decision": "pass"})
    own.call_back(event("e5", 20))
    assert [task["suggestion"] for task in own.tasks()] == ["review", "block", "review"]


def test_events_keep_their_times_in_any_order_and_their_application(own, rtc):
    for message in (event("e2", 14), event("e1", 10), event("e3", 20), event("e4", 22, app="b")):
        own.call_back(message)

    other, task = own.tasks()
    assert findings(task, "start", "peak") == [(0, 0), (4, 4), (10, 10)]
    assert task["input"]["began_at"] == "2031-02-03T04:05:10+08:00"
    assert [other["input"][name] for name in ("app", "room", "user")] == ["b", "lobby", "ann"]


def test_a_slice_of_sound_is_copied_with_its_words(own, rtc, site, tiny_clip):
    site.routes["/slice"] = (200, {}, tiny_clip.read_bytes())
    heard = {"Audio": f"{site.url}/slice?sign=k", "AudioText": "vote", "HitReasons": ["POLITY"]}

    own.call_back(event("e1", MediaType=2, RiskHit=None, **heard))
    own.work()

    (task,) = own.tasks()
    assert findings(task, "form", "label", "text") == [("asr", "politics", "vote")]
    assert task["media_url"]
    assert task["input"]["url"] == f"{site.url}/slice"


def test_unreadable_event_data_is_named(own):
    own.add_provider("volcengine", keys=False)

    kept = own.call_back(event("e1") | {"EventData": "{cut"})

    assert (kept["state"], kept["reason"].partition(":")[0]) == ("failed", "EventData")


def test_the_signature_covers_the_body(own, rtc):
    altered = event("e1") | {"EventData": event("e1", Suggest="REJECT")["EventData"]}
    forged = [altered, event("e1", secret="other"), event("e1") | {"Signature": None}]

    assert [own.post_callback(message).status_code for message in forged] == [403] * 3
    assert own.get("callbacks")["results"] == []


def test_without_a_secret_an_event_is_unconfirmed(own):
    own.add_provider("volcengine")

    own.call_back(event("e1"))

    assert own.tasks()[0]["input"]["confirmation"] == "unconfirmed"


def test_an_error_inside_a_200_is_an_error_and_the_given_keys_sign(own, rtc, site, monkeypatch):
    monkeypatch.setenv("VOLC_ACCESSKEY", "from-the-environment")
    monkeypatch.setenv("VOLC_SECRETKEY", "from-the-environment")
    error = {"Code": "InvalidParameter", "Message": "No such room."}
    site.routes["/"] = as_json({"ResponseMetadata": {"Error": error}})

    answer = own.api.post(f"{API}/providers/cloud/rooms", {"room": "lobby"})

    assert (answer.status_code, answer.json()["error"]["message"]) == (
        502,
        "InvalidParameter: No such room.",
    )
    assert "Credential=AKIDexample/" in site.received[0].headers["Authorization"]

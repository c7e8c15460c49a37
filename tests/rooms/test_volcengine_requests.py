"""Signatures, fields and the rules for merging, through the official SDK and a real server."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from unittest import mock

import httpx
import pytest
from volcengine.auth.SignerV4 import SignerV4

from tasks_api.vendors.volcengine.signature import callback_signature
from tests.rooms.support import APP, Rtc

NOTICE = "The task has been started. Please do not call the startup task interface repeatedly"
VIDEO, AUDIO, BOTH = 1, 2, 3


@pytest.fixture
def start(rtc, room):
    return lambda **fields: rtc.call("StartDetection", RoomId=room.name, **fields)


def said(answer):
    error = answer["ResponseMetadata"].get("Error")
    return error["Code"] if error else answer["Result"]["Message"]


def orders(room):
    shown = room.api.get(room.path).json()["orders"]
    return sorted((order["user"] or "room", order["medium"]) for order in shown)


def listed(rtc, room, **fields):
    entries = rtc.call("ListDetectionTask", RoomId=room.name, **fields)["Result"]["EventData"]
    return [(entry["UserId"], entry["MediaType"], entry["Status"]) for entry in entries]


def test_a_start_takes_the_defaults_and_a_repeat_changes_nothing(start, rtc, room):
    answer = start(UserId="User 1+é")
    assert answer["Result"] == {"Message": "success"}
    assert answer["ResponseMetadata"] | {"RequestId": ""} == {
        "RequestId": "",
        "Action": "StartDetection",
        "Version": "2023-11-01",
        "Service": "rtc",
        "Region": "cn-north-1",
    }
    assert said(start(UserId="User 1+é", Interval=500)) == NOTICE
    shown = room.api.get(room.path).json()["orders"]
    settings = [(o["medium"], o["seconds"], o["idle_seconds"], o["results"]) for o in shown]
    assert settings == [("picture", 2, 180, "flagged"), ("sound", 20, 180, "flagged")]

    query = {"RoomId": room.name, "UserId": "User 1+é"}
    (entry,) = rtc.call("ListDetectionTask", **query)["Result"]["EventData"]
    assert abs(entry.pop("CreateTime") - time.time()) < 600
    assert entry == query | {"MediaType": BOTH, "Status": 1}
    assert listed(rtc, room, UserId="nobody") == []
    assert [said(rtc.call("StopDetection", **query)) for _ in range(2)] == ["success"] * 2
    assert listed(rtc, room) == [("User 1+é", BOTH, 2)]
    assert room.api.wait(room.task("User 1+é"))["state"] == "STOPPED"


@pytest.mark.parametrize(
    ("field", "lowest", "highest"),
    [
        ("MediaType", 1, 3),
        ("Interval", 100, 600_000),
        ("Duration", 1000, 600_000),
        ("IdleSec", 1, 10_800),
        ("CallbackType", 0, 1),
    ],
)
def test_each_range_ends_where_the_reference_says(start, field, lowest, highest):
    for bad in (lowest - 1, highest + 1, True, 1.5, "soon"):
        error = start(**{field: bad})["ResponseMetadata"]["Error"]
        assert (error["Code"], field in error["Message"]) == ("InvalidParameter", True)
    for good in (lowest, highest):
        assert said(start(**{field: good})) in ("success", NOTICE)


def test_names_are_required_and_a_bad_callback_is_no_error(start, rtc, room):
    assert said(rtc.call("StartDetection")) == "MissingParameter"
    assert said(start(AppId="")) == "MissingParameter"
    assert said(start(UserId="a/b")) == said(start(Intervall=1)) == "InvalidParameter"
    assert said(start(Callback="not a url", UserId=None, MediaType=1)) == "success"
    assert said(start(Callback="no url " * 500, MediaType=2)) == "success"
    assert {order["results"] for order in room.api.get(room.path).json()["orders"]} == {"none"}


def test_a_room_takes_over_from_a_user_who_then_cannot_start_or_stop(start, rtc, room):
    start(UserId="ann")
    before = room.task("ann")["id"]
    assert said(start()) == "success"
    assert orders(room) == [("room", "picture"), ("room", "sound")]
    assert (room.task("ann")["id"], listed(rtc, room)) == (before, [("ann", BOTH, 1)])

    refused = start(UserId="bob")
    assert "already running" in refused["ResponseMetadata"]["Error"]["Message"]
    assert refused["Result"] == {"Message": ""}
    assert said(rtc.call("StopDetection", RoomId=room.name, UserId="ann")) == "InvalidParameter"
    assert said(start()) == NOTICE


def test_media_merge_into_the_room_one_at_a_time(start, rtc, room):
    assert [said(start(UserId="ann", MediaType=each)) for each in (AUDIO, VIDEO)] == ["success"] * 2
    assert said(start(MediaType=AUDIO)) == "success"
    assert orders(room) == [("ann", "picture"), ("room", "sound")]
    room.add("bob")
    assert listed(rtc, room) == [("ann", BOTH, 1), ("bob", AUDIO, 1)]
    assert said(start(MediaType=BOTH)) == "success"
    assert orders(room) == [("room", "picture"), ("room", "sound")]
    assert listed(rtc, room) == [("ann", BOTH, 1), ("bob", BOTH, 1)]


def test_racing_starts_leave_one_order_a_medium(server, room):
    def race(fields):
        return said(
            Rtc(server.url, room.api.key).call("StartDetection", RoomId=room.name, **fields)
        )

    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(race, [{"UserId": "ann"}, {}] * 4))
    assert sorted(answers[1::2]) == [NOTICE] * 3 + ["success"]
    assert answers[::2].count("success") <= 1
    assert orders(room) == [("room", "picture"), ("room", "sound")]


def test_wrong_credentials_are_refused_each_with_its_code(server, rooms_api, start):
    def answer(key=(), **client):
        rtc = Rtc(server.url, rooms_api.key | dict(key), **client)
        return rtc.call("ListDetectionTask", RoomId="none")

    assert said(answer({"secret_key": "wrong"})) == "SignatureDoesNotMatch"
    assert said(answer({"access_key": "unknown"})) == "InvalidAccessKey"
    assert said(answer(version="2019-01-01")) == "InvalidActionOrVersion"
    overseas = answer(version="2020-12-01", region="ap-southeast-1")
    assert (said(overseas), overseas["ResponseMetadata"]["Region"]) == ("success", "ap-southeast-1")
    stale = f"{datetime.now(UTC) - timedelta(minutes=16):%Y%m%dT%H%M%SZ}"
    with mock.patch.object(SignerV4, "get_current_format_date", return_value=stale):
        assert said(start()) == "InvalidTimestamp"
    unsigned = httpx.post(f"{server.url}/?Action=StartDetection", trust_env=False)
    assert (unsigned.status_code, said(unsigned.json())) == (401, "MissingAuthenticationToken")


def test_the_body_is_hashed_here_and_not_taken_on_trust(rtc, room):
    request = rtc.prepare_request(rtc.api_info["StartDetection"], {})
    request.headers["Content-Type"] = "application/json"
    request.body = json.dumps({"AppId": APP, "RoomId": room.name})
    SignerV4.sign(request, rtc.service_info.credentials)
    changed = request.body.replace(APP, "ppa")
    answer = httpx.post(request.build(), content=changed, headers=request.headers, trust_env=False)
    assert (answer.status_code, said(answer.json())) == (401, "SignatureDoesNotMatch")


def test_the_callback_signature_reproduces_the_vendors_sample():
    envelope = {
        "EventType": "RoomCreate",
        "EventData": '{"RoomId":"room1","Timestamp":1679383924691}',
        "EventTime": "2023-03-21T15:32:04+08:00",
        "EventId": "123456",
        "AppId": "appId",
        "Version": "2020-12-01",
        "Nonce": "aaBc",
    }
    expected = "1c7200723842eff514b65fc3f065597432bbb4249e10d33db79b3853d05f3691"
    assert callback_signature(envelope, "1234") == expected

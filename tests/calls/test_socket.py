"""The protocol, through the real server, broker, workers and models."""

import base64
import json
from datetime import datetime

import numpy as np
import pytest

from tasks_api.calls.inbound import BURST, LARGEST_MEDIA_BYTES
from tests.calls.client import FACE, PASSWORD, TALK, VOICE, Caller, encode, picture

pytestmark = pytest.mark.usefixtures("set_policy")

RESULT_FIELDS = {"type", "detection_type", "is_risk", "confidence", "message", "timestamp"}
SILENCE = encode(np.zeros(16_000, "<i2"))


def test_audio_gets_an_ack_and_a_result_in_the_protocols_own_fields(caller, harmless):
    with caller.call() as call:
        assert set(call.beat()) == {"type", "timestamp"}
        call.send("audio", encode(harmless, "mp3", "libmp3lame", 44_100))
        call.send("audio", harmless.repeat(3).tobytes(), sample_rate=48_000, encoding="pcm")
        call.send("audio", SILENCE)
        ack, (mp3, pcm, silence) = call.next("ack"), [call.result(VOICE) for _ in range(3)]

    assert ack == {"type": "ack", "msg_type": "audio", "timestamp": ack["timestamp"]}
    assert datetime.fromisoformat(ack["timestamp"]).tzinfo
    assert set(mp3) == set(silence) == RESULT_FIELDS
    for heard in (mp3, pcm):
        assert "AI合成语音" in heard["message"]
        assert heard["is_risk"] == (heard["confidence"] >= 0.5)
    assert (silence["is_risk"], silence["confidence"]) == (False, 0)
    assert silence["message"] == "未检测到语音"


def test_ten_frames_make_a_batch_and_a_bad_one_does_not_count(caller):
    with caller.call() as call:
        call.send("video", b"no picture")
        for _ in range(5):
            call.send("video", picture())
            call.send("video", picture("PNG"), prefix="data:image/png;base64,")
        call.send("video", picture())
        statuses = [call.next("ack", msg_type="video")["status"] for _ in range(11)]
        result = call.result(FACE)
        assert call.next("error")["code"] == "unreadable_media"

    assert statuses == [*["buffering"] * 9, "ready", "buffering"]
    assert (result["is_risk"], result["message"]) == (False, "未检测到人脸")


def test_bad_input_gets_an_error_and_the_socket_goes_on(caller):
    mistakes = [
        ("{nope", "invalid_json"),
        (b"\x00\x01", "invalid_json"),
        ("[1]", "invalid_message"),
        ('{"type": ["audio"]}', "invalid_message"),
        ('{"type": "dance"}', "unknown_type"),
        ('{"type": "audio"}', "invalid_message"),
        ('{"type": "audio", "data": ""}', "invalid_message"),
        ('{"type": "audio", "data": "@@@"}', "invalid_base64"),
        ('{"type": "video", "data": "语音"}', "invalid_base64"),
        ('{"type": "audio", "data": "AAAA", "sample_rate": 0}', "invalid_message"),
        ('{"type": "audio", "data": "UklGRgAAAAA="}', "unreadable_media"),
        ('{"type": "text", "data": 5}', "invalid_message"),
        ('{"type": "control", "data": "pause_detection"}', "invalid_message"),
        ('{"type": "control", "data": {"action": ["dance"]}}', "invalid_message"),
    ]
    with caller.call() as call:
        for message, code in mistakes:
            call.socket.send(message)
            assert call.next("error")["code"] == code, message
        # As Android's encoder wraps it.
        call.socket.send(
            json.dumps({"type": "audio", "data": base64.encodebytes(SILENCE).decode()})
        )
        assert call.result(VOICE)["message"] == "未检测到语音"


def test_a_flood_is_refused_message_by_message(caller):
    with caller.call() as call:
        for _ in range(5 * BURST):
            call.socket.send('{"type": "heartbeat"}')
        assert call.next("error")["code"] == "rate_limited"
        answers = [json.loads(call.socket.recv()) for _ in range(5 * BURST - len(call.heard))]
        assert {answer["type"] for answer in answers} <= {"error", "heartbeat_ack"}
        assert call.socket.ping().wait(60)


@pytest.mark.parametrize("size", [LARGEST_MEDIA_BYTES + 1, 3 * LARGEST_MEDIA_BYTES])
def test_a_mebibyte_is_taken_and_more_closes_with_1009(caller, size):
    with caller.call() as call:
        call.send("audio", bytes(LARGEST_MEDIA_BYTES))
        assert not call.result(VOICE)["is_risk"]
        call.send("audio", bytes(size))
        assert call.close_code() == 1009


def test_an_id_that_the_client_picks_starts_a_call_and_resumes_it(caller, task_of):
    with caller.call(123) as first:
        first.send("audio", SILENCE)
        first.result(VOICE)
    with caller.call(123) as again:
        again.beat()
    assert (first.levels(), again.levels()) == ([], [1])
    assert caller.record(123)["call_record"]["call_id"] == task_of(first)["input"]["call_id"] == 123


def test_control_messages_are_taken_and_switch_no_check_off(caller):
    def control(**data):
        call.socket.send(json.dumps({"type": "control", "data": data}))

    with caller.call() as call:
        control(action="set_config", fps=5, sensitivity=0.1)
        assert call.next("ack", msg_type="control")["config"] == {"fps": 5, "sensitivity": 0.1}
        call.send("video", picture())
        control(action="pause_detection")
        assert call.result(FACE)["message"] == "未检测到人脸"
        call.send("audio", SILENCE)
        assert call.result(VOICE)["message"] == "未检测到语音"
    assert "error" not in {message["type"] for message in call.heard}


def test_a_token_opens_only_its_own_users_own_calls(server, caller, calls_api):
    account = ["--role", "caller", "--password", PASSWORD, "--phone", "13800000002"]
    server.run("user", "neighbour", "--project", "calls", *account)
    own = caller.start()
    with caller.call(77) as chosen:
        chosen.beat()
    with Caller(server.url, "13800000002") as neighbour:
        refused = [
            neighbour.call(own),
            neighbour.call(chosen.id),
            neighbour.call(own, user_id=caller.user_id),
            caller.call(own, user_id=neighbour.user_id),
            caller.call(own, token=""),
            caller.call(own, token=caller.token[:-6]),
            caller.call(own, token=calls_api.key["token"]),
            caller.call(2**63),
            caller.call(-1),
            caller.call("first"),
        ]
    assert [call.close_code() for call in refused] == [1008] * len(refused)
    assert caller.token[:-6] not in server.output


def test_a_check_that_the_policy_leaves_out_says_so(caller, set_policy, harmless):
    set_policy(labels=["face_swap"])
    with caller.call(token=f"{caller.token}&lang=en") as call:
        call.send("audio", encode(harmless))
        call.say("hello there")
        for result in (call.result(VOICE), call.result(TALK)):
            assert result["message"] == "Not checked: the policy leaves this check out"

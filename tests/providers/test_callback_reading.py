"""Callbacks about jobs that we did not start, written from the vendors' documents."""

import io
import json

import pytest
from django.core.files.storage import default_storage
from django.utils import timezone
from PIL import Image

from tasks_api.actions import callbacks
from tasks_api.models import Segment
from tasks_api.models.providers import Callback
from tests.providers.support import (
    API,
    HUAWEI_TASKS,
    as_json,
    ci_simple,
    cloud_check,
    findings,
    huawei_result,
    huawei_task,
    in_turn,
    png,
    serve_vod,
    vod_error,
    vod_event,
    vod_review,
    vod_segment,
)

PLACE = ("start", "end", "form", "label", "confidence", "suggestion")


def test_a_vod_event_becomes_an_unconfirmed_task_with_its_evidence(own, site):
    own.add_provider("tencent_vod", keys=False)
    site.routes["/shot.png"] = (200, {}, png())
    words = {"Form": "OCR", "Text": "<b>菠萝</b>", "KeywordSet": ["菠萝"], "Confidence": 99.5}
    seen = vod_segment(3, Url=f"{site.url}/shot.png")
    read = vod_segment(8, "Ad", AreaCoordSet=[1, 2, 30, 40], **words)

    callback = own.call_back(vod_event(vod_review(seen, read, vod_segment(9, "Gambling"))))

    (task,) = own.tasks()
    assert (callback["state"], callback["task"]) == ("applied", task["id"])
    assert (task["state"], task["suggestion"]) == ("SUCCEEDED", "review")
    assert task["input"]["confirmation"] == "unconfirmed"
    assert findings(task, *PLACE, "source") == [
        (3, 4, "image", "terror", 0.87, "review", "cloud"),
        (8, 9, "ocr", "ad", 0.995, "review", "cloud"),
        (9, 10, "image", "Gambling", 0.87, "review", "cloud"),
    ]
    assert findings(task, "text", "keywords", "box")[1] == ("<b>菠萝</b>", ["菠萝"], [1, 2, 30, 40])
    with default_storage.open(Segment.objects.first().evidence) as stored:
        copy = Image.open(io.BytesIO(stored.read()))
    assert (copy.format, copy.size) == ("JPEG", (48, 32))


@pytest.mark.parametrize("wrap", [list, lambda segments: {"SegmentSet": segments}])
def test_the_segment_file_gives_those_beyond_the_first_ten(own, site, wrap):
    own.add_provider("tencent_vod", keys=False)
    segments = [vod_segment(second) for second in range(12)] + [vod_segment(40, Suggestion="block")]
    site.routes["/all.txt"] = in_turn((503, {}, b""), as_json(wrap(segments)))
    review = vod_review(*segments[:10], SegmentSetFileUrl=f"{site.url}/all.txt")

    assert own.call_back(vod_event(review))["state"] == "pending"
    own.read_callbacks()

    (task,) = own.tasks()
    assert [start for (start,) in findings(task, "start")] == [*range(12), 40]
    assert (task["suggestion"], cloud_check(task)["status"]) == ("block", "done")


def test_links_obey_the_guard_and_cost_no_finding(own, site, settings):
    own.add_provider("tencent_vod", keys=False)
    settings.ALLOW_NETWORKS = []
    segments = [vod_segment(second, Url=f"{site.url}/{second}.jpg") for second in range(10)]

    own.call_back(vod_event(vod_review(*segments, SegmentSetFileUrl=f"{site.url}/all.txt")))

    (task,) = own.tasks()
    assert findings(task, "evidence_url") == [(None,)] * 10
    assert (cloud_check(task)["status"], cloud_check(task)["forces_review"]) == ("partial", True)
    assert "SCREENROOM_ALLOW_NETWORKS" in cloud_check(task)["reason"]
    assert site.received == []


def test_a_link_to_a_page_gives_no_evidence(own, site):
    own.add_provider("tencent_vod", keys=False)
    site.routes["/page"] = (200, {}, b"<svg onload='alert(1)'/>")

    own.call_back(vod_event(vod_review(vod_segment(1, Url=f"{site.url}/page"))))

    (task,) = own.tasks()
    assert findings(task, "evidence_url") == [(None,)]
    assert "other than a picture" in cloud_check(task)["reason"]


def test_a_flag_with_no_finding_tells_the_moderator_why(own):
    own.add_provider("tencent_vod", keys=False)

    own.call_back(vod_event(vod_review() | {"Message": "The sound was skipped."}))

    check = cloud_check(own.tasks()[0])
    assert (check["status"], check["forces_review"]) == ("partial", True)
    assert check["reason"].endswith("It says: The sound was skipped.")


FLAGGED_JOB = {"JobId": "v1", "State": "Success", "Result": 1, "PornInfo": {"HitFlag": 1}}
FLAGGED_COVER = {"Suggestion": "block", "Label": "Porn"}


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        ("tencent_vod", vod_event(vod_review(suggestion="block", Label="Porn"))),
        ("tencent_vod", vod_event(vod_review(suggestion="", CoverReviewResult=FLAGGED_COVER))),
        ("tencent_ci", {"JobsDetail": FLAGGED_JOB}),
    ],
)
def test_a_label_that_only_the_whole_job_has_is_kept(own, kind, message):
    own.add_provider(kind, keys=False)

    own.call_back(message)

    (task,) = own.tasks()
    assert findings(task, "start", "label", "suggestion") == [(0, "porn", "block")]
    assert cloud_check(task)["reason"].startswith("It flags porn, but does not say where.")


def test_a_flag_with_no_segments_listed_is_looked_up_in_the_file(own, site):
    own.add_provider("tencent_vod", keys=False)
    site.routes["/all.txt"] = as_json([vod_segment(7)])

    own.call_back(vod_event(vod_review(Label="Terror", SegmentSetFileUrl=f"{site.url}/all.txt")))

    (task,) = own.tasks()
    assert (findings(task, "start", "label"), cloud_check(task)["status"]) == (
        [(7, "terror")],
        "done",
    )


@pytest.mark.parametrize("state", ["STOPPED", "SUCCEEDED"])
def test_a_result_counts_after_a_message_that_had_none_but_not_the_reverse(own, state):
    own.add_provider("huawei", keys=False)
    no_result, result = {"id": "ab12", "state": state}, huawei_result() | {"task_id": "ab12"}
    own.call_back(no_result)
    own.api.post(f"{API}/tasks/{own.tasks()[0]['id']}/decision", {"decision": "pass"})

    states = [own.call_back(message)["state"] for message in (no_result, result, no_result, result)]

    (task,) = own.tasks()
    assert states == ["ignored", "applied", "ignored", "ignored"]
    assert (task["name"], task["suggestion"], task["decision"]) == ("holiday.mp4", "block", None)
    assert (cloud_check(task)["status"], len(task["segments"])) == ("done", 3)


def test_text_that_no_database_takes_costs_no_finding(own):
    own.add_provider("tencent_vod", keys=False)

    own.call_back(vod_event(vod_review(vod_segment(1, Text="a\0b\ud83d")) | {"Status": " finish"}))

    assert findings(own.tasks()[0], "text") == [("a\ufffdb\ufffd",)]


def test_a_flagged_cover_counts(own):
    own.add_provider("tencent_vod", keys=False)
    cover = {"Suggestion": "block", "SegmentSet": [{"Label": "Porn", "Suggestion": "block"}]}

    own.call_back(vod_event(vod_review(suggestion="pass", CoverReviewResult=cover)))

    (task,) = own.tasks()
    assert (task["suggestion"], findings(task, "label", "track")) == (
        "block",
        [("porn", "cover 1")],
    )


def test_a_repeat_changes_nothing_and_brings_no_deleted_task_back(own, site):
    own.add_provider("tencent_vod", keys=False)
    own.api.post(f"{API}/webhooks", {"url": f"{site.url}/hook"})
    own.call_back(vod_event(vod_review(vod_segment(1))))
    (before,) = own.tasks()

    again = own.call_back(vod_event(vod_review(suggestion="pass")))
    running = own.call_back(vod_event(vod_review() | {"Status": "PROCESSING"}))

    assert (again["state"], running["state"], own.tasks()) == ("ignored", "ignored", [before])
    assert len(own.get("deliveries")["results"]) == 1
    own.api.delete(f"{API}/tasks/{before['id']}")
    assert not Callback.objects.exists()
    own.call_back(vod_event(vod_review(vod_segment(1))))
    assert own.tasks() == []


@pytest.mark.parametrize(
    ("kind", "message", "code"),
    [
        ("tencent_vod", vod_event({"TaskId": "t", "ErrCodeExt": "SourceFileError"}), "SourceFile"),
        ("tencent_ci", {"code": 1, "message": "No such file", "data": {"trace_id": "v1"}}, "such"),
        ("tencent_ci", {"JobsDetail": {"JobId": "v1", "State": "Failed", "Code": "-902"}}, "-902"),
        ("huawei", {"id": "ab", "state": "FAILED", "error": {"code": "ALG.002"}}, "ALG.002"),
    ],
)
def test_a_job_that_failed_goes_to_review(own, kind, message, code):
    own.add_provider(kind, keys=False)

    own.call_back(message)

    (task,) = own.tasks()
    assert (task["suggestion"], cloud_check(task)["status"]) == ("review", "unavailable")
    assert code in cloud_check(task)["reason"]


def test_with_keys_the_query_counts_and_the_media_is_fetched(own, site, tiny_clip):
    own.add_provider("tencent_vod")
    site.routes["/4242.mp4"] = (200, {}, tiny_clip.read_bytes())
    serve_vod(
        site,
        DescribeTaskDetail={"Status": "FINISH", "ReviewAudioVideoTask": vod_review(vod_segment(1))},
        DescribeMediaInfos={"MediaInfoSet": [{"BasicInfo": {"MediaUrl": f"{site.url}/4242.mp4"}}]},
    )

    own.call_back(vod_event(vod_review(suggestion="pass")))
    own.work()
    own.work(queue="files")

    (task,) = own.tasks()
    assert (task["suggestion"], task["input"]["confirmation"]) == ("review", "queried")
    assert (task["name"], task["duration"], task["media"]["width"]) == ("4242.mp4", 3, 96)
    assert task["media_url"]


def test_a_job_that_the_cloud_does_not_know_makes_no_task(own, site):
    own.add_provider("tencent_vod")
    serve_vod(site, DescribeTaskDetail=vod_error("InvalidParameterValue.TaskId"))

    callback = own.call_back(vod_event(vod_review(vod_segment(1))))

    assert (callback["state"], own.tasks()) == ("failed", [])
    assert "did not confirm it. InvalidParameterValue.TaskId" in callback["reason"]


def test_a_callback_ahead_of_the_query_waits_for_it(own, site):
    own.add_provider("huawei")
    task = huawei_task(json.dumps(huawei_result()))
    running = as_json({"id": "ab12", "state": "RUNNING"})
    site.routes[f"{HUAWEI_TASKS}/ab12"] = in_turn(running, (500, {}, b""), as_json(task))

    assert own.call_back(task)["state"] == "pending"
    own.read_callbacks()
    assert own.tasks() == []
    own.read_callbacks()

    assert [task["input"]["confirmation"] for task in own.tasks()] == ["queried"]


@pytest.mark.parametrize(
    "message",
    [huawei_result(), huawei_task(huawei_result()), huawei_task(json.dumps(huawei_result()))],
)
def test_a_huawei_result_is_read_bare_or_in_its_task(own, message):
    own.add_provider("huawei", keys=False)

    own.call_back(message)
    own.call_back(message)

    (task,) = own.tasks()
    assert (task["name"], task["suggestion"]) == ("holiday.mp4", "block")
    assert findings(task, *PLACE, "sub_label", "text", "keywords") == [
        (12, 13, "image", "terror", 0.4, "block", "knife", "", []),
        (12, 13, "ocr", "ad", 1, "block", "", "菠萝赌场", []),
        (
            20.5,
            31.25,
            "asr",
            "ad",
            1,
            "review",
            "",
            "come to the pineapple casino",
            ["pineapple casino"],
        ),
    ]


@pytest.mark.parametrize(
    ("result", "suggestion"),
    [(0, "pass"), (1, "block"), (2, "review"), (0.0, "pass"), (1.0, "block")],
)
def test_the_numbers_of_a_simple_callback_are_not_in_order_of_severity(own, result, suggestion):
    own.add_provider("tencent_ci", keys=False)
    scenes = {"porn_info": {"hit_flag": 0, "count": 0}, "ads_info": {"hit_flag": result}}

    own.call_back(ci_simple(result=result, data_id="post-9", **scenes))

    (task,) = own.tasks()
    assert (task["suggestion"], task["metadata"]) == (suggestion, {"reference": "post-9"})
    assert findings(task, "label", "suggestion") == ([("ad", suggestion)] if result else [])
    assert cloud_check(task)["labels"] == ["ad", "porn"]


def test_a_detail_callback_joins_its_snapshots(own):
    own.add_provider("tencent_ci", keys=False)
    place = {"X": 10, "Y": 20, "Width": 100.4, "Height": 30, "Rotate": 0}
    text = {"OcrResults": [{"Text": "pineapple casino", "Keywords": ["casino"], "Location": place}]}
    clean = {"HitFlag": 0, "Score": 7}
    snapshots = [
        {"SnapshotTime": 0, "Result": 0, "PornInfo": clean, "AdsInfo": clean},
        {"SnapshotTime": 2000, "Result": 2, "AdsInfo": {"HitFlag": 2, "Score": 70} | text},
        {"SnapshotTime": 4000, "Result": 2, "AdsInfo": {"HitFlag": 2, "Score": 80} | text},
        {"SnapshotTime": 6000, "Result": 1, "DrugsInfo": {"HitFlag": 1, "Score": 95}},
    ]
    heard = {"HitFlag": 2, "Score": 66, "Keywords": ["fool"]}
    section = {"OffsetTime": 30000, "Duration": 30000, "Text": "you fool", "AbuseInfo": heard}
    job = {"JobId": "v5", "State": "Success", "Result": 1, "Object": "up/a.mp4", "SnapshotCount": 4}
    job |= {"UserInfo": {"Room": "7"}, "Snapshot": snapshots, "AudioSection": [section]}

    own.call_back({"EventName": "ReviewVideo", "JobsDetail": job})

    (task,) = own.tasks()
    assert (task["name"], task["suggestion"], task["scores"]["porn"]) == ("a.mp4", "block", 0.07)
    assert findings(task, *PLACE, "keywords", "box") == [
        (2, 6, "ocr", "ad", 0.8, "review", ["casino"], [10, 20, 110, 50]),
        (6, 7, "image", "Drugs", 0.95, "block", [], None),
        (30, 60, "asr", "abuse", 0.66, "review", ["fool"], None),
    ]


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        ("tencent_ci", ci_simple("test_trace_id")),
        ("tencent_ci", {"EventName": "ReviewImage", "JobsDetail": {}}),
        ("tencent_vod", {"EventType": "NewFileUpload", "FileUploadEvent": {"FileId": "1"}}),
        ("huawei", {"id": "ab12", "state": "RUNNING"}),
    ],
)
def test_a_message_with_no_verdict_makes_no_task(own, kind, message):
    own.add_provider(kind, keys=False)

    callback = own.call_back(message)

    assert (callback["state"], own.tasks()) == ("ignored", [])
    assert callback["reason"]


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (b"<Response/>", "not valid JSON"),
        (b"[]", "not an object"),
        (b'{"EventType": "caf\xe9"}', "not UTF-8"),
        ({}, "EventType is missing"),
        (vod_event({"TaskId": "t", "Status": "Done"}), "DONE is not a Status"),
        (vod_event({"TaskId": "t"}), "neither an Output"),
        (vod_event(vod_review(vod_segment(-5))), "SegmentSet.0.StartTimeOffset"),
    ],
)
def test_an_unreadable_callback_is_kept_with_its_reason(own, message, reason):
    own.add_provider("tencent_vod", keys=False)

    callback = own.call_back(message)

    assert (callback["state"], own.tasks()) == ("failed", [])
    assert reason in callback["reason"]
    body = own.api.get(f"{API}/callbacks/{callback['id']}/body").content
    assert body == (message if isinstance(message, bytes) else json.dumps(message).encode())


def test_a_failed_callback_is_replayed_once_its_cause_is_gone(own, site):
    own.add_provider("tencent_vod")
    serve_vod(site, DescribeTaskDetail=vod_error("AuthFailure.SignatureFailure"))
    callback = own.call_back(vod_event(vod_review(suggestion="pass")))
    review = vod_review(suggestion="pass")
    serve_vod(site, DescribeTaskDetail={"Status": "FINISH", "ReviewAudioVideoTask": review})

    for _ in range(2):
        assert own.api.post(f"{API}/callbacks/{callback['id']}/replay").status_code == 200
        own.read_callbacks()

    assert [task["suggestion"] for task in own.tasks()] == ["pass"]
    assert own.get("callbacks?state=failed")["results"] == []


def test_a_callback_whose_worker_died_is_read_by_another(own):
    own.add_provider("tencent_vod", keys=False)
    own.post_callback(vod_event(vod_review(vod_segment(1))))
    callbacks.claim_callback()
    own.read_callbacks()
    assert own.tasks() == []

    Callback.objects.update(lease_ends=timezone.now())
    callbacks.recover_callbacks()
    own.read_callbacks()

    assert len(own.tasks()) == 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "gb18030"])
def test_a_body_is_read_in_its_encoding(own, encoding):
    own.add_provider("huawei", keys=False)
    body = json.dumps(huawei_result(), ensure_ascii=False).encode(encoding)

    own.post_callback(body, "application/json" + "; charset=gb18030" * (encoding == "gb18030"))
    own.read_callbacks()

    assert findings(own.tasks()[0], "text")[1] == ("菠萝赌场",)


def test_what_is_forged_or_oversized_is_refused_and_not_stored(own):
    own.add_provider("tencent_vod", keys=False, callback_secret="Key123")
    review = vod_review(vod_segment(1))
    forged = [vod_event(review), vod_event(review, "Other"), vod_event(review, "Key123", -5)]

    assert [own.post_callback(event).status_code for event in forged] == [403] * 3
    assert own.post_callback(b" " * (8 * 1024**2 + 1)).status_code == 413
    new_address = own.api.post(f"{API}/providers/cloud/callback-url").json()
    assert own.post_callback(vod_event(review, "Key123")).status_code == 404
    assert not Callback.objects.exists()

    own.provider, signed = new_address, vod_event(review, "Key123")
    assert own.call_back(signed | {"Sign": signed["Sign"].upper()})["state"] == "applied"
    # The signature does not cover the body.
    assert own.tasks()[0]["input"]["confirmation"] == "unconfirmed"

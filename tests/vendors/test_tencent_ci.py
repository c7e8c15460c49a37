"""CI's requests, answers and callbacks, for results stored as a worker stores them."""

import json
import re
from dataclasses import replace
from ipaddress import ip_network

import pytest
from qcloud_cos.cos_comm import CiDetectType

from detection.results import Coverage, Frame
from detection.samples import Passage, Span
from tasks_api.actions import jobs, results
from tasks_api.actions.accounts import ensure_project
from tasks_api.actions.audit import SYSTEM
from tasks_api.actions.policies import create_policy
from tasks_api.actions.reviews import decide_task
from tasks_api.jobs.deliver import deliver_due
from tasks_api.models import Delivery, Task
from tests.vendors.tencent_support import (
    HERE,
    VIDEO,
    Account,
    cos_error,
    fail_next,
    finish_next,
    segment,
)

BODY = """<Request>
  <Input><Object>{key}</Object></Input>
  <Conf>{conf}<Snapshot>{snapshot}</Snapshot></Conf>
</Request>"""
FRAMES = [Frame(float(n), "video 1", {"porn": score}) for n, score in enumerate([0.8, 0.1, 0.7, 0])]


@pytest.fixture
def account(project, settings):
    settings.ALLOW_NETWORKS = [ip_network("127.0.0.1/32")]
    account = Account.of_project(project)
    account.cos.put_object(account.bucket, b"film", "clip.mp4", Metadata={"x-cos-meta-id": "七"})
    return account


def body(key="clip.mp4", conf="", snapshot="<Count>1</Count>"):
    return BODY.format(key=key, conf=conf, snapshot=snapshot)


def post(account, content, content_type="application/xml"):
    """Signed over no header and no parameter, as in the vendor's own example."""
    signature = account.cos.get_auth("POST", account.bucket, "/video/auditing", SignHost=False)
    assert "q-header-list=&" in signature or "q-header-list=content-length&" in signature
    headers = {"Authorization": signature, "Content-Type": content_type}
    content = content.encode() if isinstance(content, str) else content
    return account.web.post(f"http://{HERE}/video/auditing", content, headers=headers)


def test_the_vendors_own_example_is_accepted_though_it_breaks_its_range(account):
    snapshot = "<Mode>Interval</Mode><Start>0.5</Start><TimeInterval>100.5</TimeInterval>"
    snapshot += "<Count>100</Count>"
    conf = "<DetectType>Porn,Terrorism,Politics,Ads</DetectType><Callback></Callback>"
    answer = post(account, body(conf=conf, snapshot=snapshot))
    assert (answer.status_code, answer.headers["Content-Type"]) == (200, "application/xml")
    assert answer.headers["x-ci-request-id"] in answer.text
    shape = r"<JobId>v[0-9a-f]+</JobId><State>Submitted</State><CreationTime>[\d-]+T[\d:]+\+0000<"
    assert re.search(shape, answer.text)
    rules = Task.objects.get().rules
    assert rules["sampling"] == {"mode": "interval", "interval": 100.5, "count": 100, "start": 0.5}
    assert set(rules["labels"]) - {"flood"} == {"porn", "terror", "politics", "ad"}
    assert (rules["labels_if_installed"], rules["forms"]) == (False, ["image", "ocr"])


@pytest.mark.parametrize(
    ("options", "sampling"),
    [
        ({}, {"mode": "interval", "interval": 1, "count": 100}),
        ({"TimeInterval": None, "Count": 7}, {"mode": "interval", "interval": 0, "count": 7}),
        ({"TimeInterval": None, "Count": None}, {"mode": "interval", "interval": 1, "count": None}),
        ({"Mode": "Average", "Count": 7}, {"mode": "average", "count": 7}),
        ({"Mode": "Fps", "TimeInterval": 2.5}, {"mode": "fps", "fps": 2.5, "count": 100}),
    ],
)
def test_the_three_snapshot_modes(account, options, sampling):
    account.submit(**options)
    assert Task.objects.get().rules["sampling"] == sampling | {"start": 0}


@pytest.mark.parametrize(
    ("key", "declared", "encoding", "charset"),
    [
        ("视频.mp4", None, "utf-8-sig", ""),
        ("视频.mp4", "UTF-16", "utf-16", ""),
        ("视频.mp4", "UTF-16", "utf-16-be", ""),
        ("视频.mp4", None, "utf-32", ""),
        ("视频.mp4", "utf-16", "utf-8", ""),
        ("朱镕基.mp4", "GB2312", "gbk", "; charset=utf-8"),
        ("视频.mp4", None, "gbk", "; charset=gbk"),
        ("動画①.mp4", "Shift_JIS", "cp932", ""),
        ("café.mp4", "ISO-8859-1", "latin-1", ""),
    ],
)
def test_xml_is_read_in_the_encoding_that_it_declares(account, key, declared, encoding, charset):
    account.cos.put_object(account.bucket, b"film", key)
    declaration = f'<?xml version="1.0" encoding="{declared}"?>\r\n' if declared else ""
    content = (declaration + body(f"\r\n  {key}\r\n")).encode(encoding)
    assert post(account, content, "application/xml" + charset).status_code == 200
    assert Task.objects.get().name == key


def test_bad_requests_name_their_cause_and_start_nothing(account, site):
    entity = f'<!DOCTYPE r [<!ENTITY e SYSTEM "{site.url}/e">]>' + body("&e;")
    for content, code, words in [
        (entity, "MalformedXML", "DOCTYPE"),
        ("", "MalformedXML", "not well-formed"),
        ("<Job/>", "MalformedXML", "must be Request"),
        ("<Request>" + "<a>" * 5000 + "</a>" * 5000 + "</Request>", "MalformedXML", "nested"),
        (body("视频").encode("gbk"), "MalformedXML", "not UTF-8"),
        ('<?xml version="1.0" encoding="zlib"?><Request/>', "MalformedXML", "known text encoding"),
        (body("other.mp4"), "NoSuchKey", "other.mp4"),
        (body(""), "InvalidArgument", "either Object or Url"),
        (body(snapshot=""), "InvalidArgument", "Conf/Snapshot is required"),
        (body(snapshot="<Count>10001</Count>"), "InvalidArgument", "Conf/Snapshot/Count"),
        (body(snapshot="<Count>1</Count><Count>2</Count>"), "InvalidArgument", "Count"),
        (body(snapshot="<TimeInterval>0</TimeInterval>"), "InvalidArgument", "TimeInterval"),
        (body(snapshot="<TimeInterval>NaN</TimeInterval>"), "InvalidArgument", "TimeInterval"),
        (body(snapshot="<Mode>Average</Mode>"), "InvalidArgument", "Count is required"),
        (body(conf="<DetectType>Porn,Spam</DetectType>"), "InvalidArgument", "'Spam' is not one"),
        (body(conf="<DetectType>Teenager</DetectType>"), "InvalidArgument", "not supported"),
        (body(conf="<Async>1</Async>"), "InvalidArgument", "Conf/Async is not supported"),
        (body(conf="<BizType>b81d</BizType>"), "InvalidArgument", "no policy named 'b81d'"),
        (body(conf="<Callback>ftp://a</Callback>"), "InvalidArgument", "http://"),
        (
            body(conf="<DetectType>Porn</DetectType><Freeze><AdsScore>9</AdsScore></Freeze>"),
            "InvalidArgument",
            "DetectType leaves out",
        ),
    ]:
        text = post(account, content).text
        assert f"<Code>{code}</Code>" in text, text
        assert words in text
    unsigned = account.web.post(f"http://{HERE}/video/auditing", body())
    assert (unsigned.status_code, Task.objects.count(), site.received) == (403, 0, [])


def test_a_job_goes_through_the_states_and_only_its_project_sees_it(account, project):
    create_policy(project, "b81d", {"labels": ["abuse"]}, actor=SYSTEM)
    user = {"IP": "192.0.2.1", "Nickname": "<小&明>"}
    job_id = account.submit("/clip.mp4", BizType="b81d", DataId="d 1", UserInfo=user)
    states = [account.query(job_id)["State"]]
    job = jobs.claim_job("files")
    states.append(account.query(job_id)["State"])
    results.begin_detection(job)
    states.append(account.query(job_id)["State"])
    jobs.give_up_job(job, "not_media", "The file is plain text, not media.")

    detail = account.query(job_id)
    assert [*states, detail["State"]] == ["Submitted", "Snapshoting", "Auditing", "Failed"]
    assert (detail["Code"], "Result" in detail) == ("NotMedia", False)
    assert (detail["Object"], detail["DataId"], detail["UserInfo"]) == ("clip.mp4", "d 1", user)
    assert job.task.rules["labels"] == ["abuse"]
    decide_task(job.task, "block", actor=SYSTEM)
    detail = account.query(job_id)
    assert (detail["State"], detail["Result"], detail["Label"]) == ("Success", "1", "Other")
    other = Account.of_project(ensure_project("second", actor=SYSTEM))
    assert cos_error(other.query, job_id).get_status_code() == 404


def test_findings_land_on_their_snapshots_and_audio_sections(account):
    job_id = account.submit(DetectContent=1)
    words = {"text": "buy \x0b now", "keywords": ["buy"]}
    finish_next(
        segment(0, 3, confidence=0.8),
        segment(3.2, 3.6, "flood", "block", "ocr", track="subtitles 1", box=(1, 2, 4, 8), **words),
        segment(31, 33, "scam", form="asr", track="audio 1", **words),
        frames=FRAMES,
        passages=[Passage("asr", (Span("buy now", 31, 33),), "buy now")],
    )
    detail = account.query(job_id)
    assert (detail["Result"], detail["Label"], detail["SnapshotCount"]) == ("1", "Ads", "4")
    assert detail["PornInfo"] == {"HitFlag": "2", "Count": "2"}
    assert detail["IllegalInfo"] == {"HitFlag": "2", "Count": "0"}
    assert [
        (s["SnapshotTime"], s["Result"], s["Label"], s["PornInfo"]["Score"])
        for s in detail["Snapshot"]
    ] == [
        ("0", "2", "Porn", "80"),
        ("1000", "0", "Normal", "10"),
        ("2000", "2", "Porn", "70"),
        ("3000", "1", "Ads", "0"),
    ]
    (read,) = detail["Snapshot"][3]["AdsInfo"]["OcrResults"]
    assert (read["Text"], read["Keywords"]) == ("buy \ufffd now", ["buy"])
    assert read["Location"] == {"X": "1", "Y": "2", "Width": "3", "Height": "6", "Rotate": "0"}
    assert [
        (s["OffsetTime"], s["Duration"], s["Text"], s["Label"]) for s in detail["AudioSection"]
    ] == [("0", "30000", None, "Normal"), ("30000", "10000", "buy now", "Illegal")]


def test_an_unchecked_scene_is_suspected_and_says_why(account):
    job_id = account.submit(DetectType=CiDetectType.PORN | CiDetectType.POLITICS)
    gap = Coverage("politics", "unavailable", "Nothing judges it.", ("politics",), (), True)
    finish_next(coverage=[gap])
    detail = account.query(job_id)
    assert (detail["State"], detail["Result"], detail["Label"]) == ("Success", "2", "Politics")
    assert (detail["PornInfo"]["HitFlag"], detail["PoliticsInfo"]["HitFlag"]) == ("0", "2")
    assert "Nothing judges it." in detail["Message"]


def test_sound_alone_does_not_pass_a_job_that_only_looks(account):
    job_id = account.submit()
    finish_next(media=replace(VIDEO, kind="audio"))
    detail = account.query(job_id)
    assert (detail["State"], "DetectContent" in detail["Message"]) == ("Failed", True)


def test_a_frozen_object_is_closed_to_links_until_a_moderator_passes_it(account):
    link = account.cos.get_presigned_download_url(account.bucket, "clip.mp4")
    below = account.submit(Freeze={"PornScore": 71})
    finish_next(segment(0, 1))
    assert (account.query(below)["ForbidState"], account.web.get(link).status_code) == ("0", 200)

    job_id = account.submit(Freeze={"PornScore": 70})
    task = finish_next(segment(0, 1), frames=FRAMES)
    assert (account.query(job_id)["ForbidState"], account.web.get(link).status_code) == ("1", 403)
    assert account.cos.object_exists(account.bucket, "clip.mp4")

    decide_task(task, "pass", actor=SYSTEM)
    detail = account.query(job_id)
    assert (detail["Result"], detail["Label"], detail["ForbidState"]) == ("0", "Normal", "0")
    assert detail["PornInfo"] == {"HitFlag": "0", "Count": "0"}
    assert account.web.get(link).status_code == 200
    decide_task(task, "block", actor=SYSTEM)
    assert (account.query(job_id)["Result"], account.web.get(link).status_code) == ("1", 403)


def called_back(site):
    deliver_due()
    (received,) = site.received
    return received.headers["X-Ci-Content-Version"], json.loads(received.body)


def test_the_simple_callback(account, site):
    job_id = account.submit(Callback=site.url, DataId="d1")
    decide_task(finish_next(segment(0, 1), frames=FRAMES), "pass", actor=SYSTEM)
    version, sent = called_back(site)
    assert (version, sent["code"], sent["data"].pop("url").endswith("/clip.mp4")) == (
        "Simple",
        0,
        True,
    )
    assert sent["data"] == {
        "event": "ReviewVideo",
        "trace_id": job_id,
        "result": 2,
        "forbidden_status": 0,
        "data_id": "d1",
        "cos_headers": {"x-cos-meta-id": "七"},
        "porn_info": {"hit_flag": 2, "label": "", "count": 1},
    }


def test_a_failed_jobs_callback_has_no_result(account, site):
    account.submit(Callback=site.url)
    fail_next("empty_file", "The file is empty.")
    _, sent = called_back(site)
    assert (sent["code"], sent["message"], "result" in sent["data"]) == (
        1,
        "The file is empty.",
        False,
    )


@pytest.mark.parametrize(("kind", "times"), [(1, [0, 1000, 2000, 3000]), (2, [2000])])
def test_the_detail_callback_has_every_snapshot_or_the_flagged_ones(account, site, kind, times):
    account.cos = account.cos_client(bucket_in_host=True)
    account.submit(Callback=site.url, CallbackVersion="Detail", CallbackType=kind)
    finish_next(segment(2, 3), frames=FRAMES)
    version, sent = called_back(site)
    detail = sent["JobsDetail"]
    assert (version, sent["EventName"], detail["Result"]) == ("Detail", "ReviewVideo", 2)
    assert (detail["BucketId"], detail["Region"]) == (account.bucket, "ap-guangzhou")
    assert [snapshot["SnapshotTime"] for snapshot in detail["Snapshot"]] == times


def test_a_urls_secret_is_echoed_to_its_owner_and_not_stored_in_the_clear(account, site):
    url = site.url + "/a.mp4?token=hush"
    job_id = account.submit(None, Url=url, Callback=site.url)
    jobs.give_up_job(jobs.claim_job("network"), "download_failed", "It answered 404.")
    assert account.query(job_id)["Url"] == called_back(site)[1]["data"]["url"] == url
    assert "hush" not in Delivery.objects.get().body

"""The official SDKs against a scripted cloud that is slow, throttles, hangs up or fails."""

import json
import re
from datetime import timedelta

import pytest
import requests
from django.db.models import F
from django.utils import timezone

from tasks_api import links
from tasks_api.actions import jobs
from tasks_api.clouds import transport
from tasks_api.clouds.endpoints import origin_of
from tasks_api.clouds.errors import CloudError
from tasks_api.models import Job, Task
from tasks_api.models.providers import CloudJob
from tests.providers.support import (
    API,
    HUAWEI_TASKS,
    STRANGER,
    as_json,
    ci_simple,
    ci_xml,
    cloud_check,
    findings,
    huawei_result,
    huawei_task,
    in_turn,
    serve_huawei,
    serve_vod,
    vod_error,
    vod_review,
    vod_segment,
)
from tests.support.http import LoopbackSite

CI_RECEIPT = ci_xml("<JobsDetail><JobId>v77</JobId><State>Submitted</State></JobsDetail>")


def ci_result(data_id=""):
    """One snapshot, so no list; and an empty element, on which the SDK's own reader fails."""
    return ci_xml(
        f"<JobsDetail><JobId>v77</JobId><State>Success</State><DataId>{data_id}</DataId>"
        "<Result>2</Result><SnapshotCount>1</SnapshotCount><AdsInfo><HitFlag>2</HitFlag></AdsInfo>"
        "<Snapshot><SnapshotTime>1500</SnapshotTime><Result>2</Result><PornInfo/><AdsInfo>"
        "<HitFlag>2</HitFlag><Score>75</Score><OcrResults><Text>it's 菠萝</Text>"
        "<Keywords>菠萝</Keywords></OcrResults></AdsInfo></Snapshot></JobsDetail>"
    )


def let_pass(seconds):
    CloudJob.objects.update(created_at=F("created_at") - timedelta(seconds=seconds))


def next_poll():
    return (Job.objects.get().due_at - timezone.now()).total_seconds()


def test_huawei_gets_an_expiring_link_and_the_strictest_suggestion_wins(own, site):
    own.add_provider("huawei", deadline_seconds=900)
    serve_huawei(site)

    task = own.submit("review", labels="terror,ad", sampling='{"interval": 2.5}')
    assert (task["state"], task["suggestion"]) == ("RUNNING", None)
    own.work(2)

    task, sent = own.task(task), json.loads(own.requests("POST")[0].body)
    assert (task["state"], task["suggestion"]) == ("SUCCEEDED", "block")
    assert findings(task, "source") == [("local",), ("cloud",), ("cloud",), ("cloud",)]
    assert (cloud_check(task)["status"], cloud_check(task)["labels"]) == ("done", ["ad", "terror"])
    assert sent["service_config"]["common"] == {
        "frame_interval": 2,
        "categories": "terrorism",
        "text_categories": "ad",
        "use_ocr": "true",
        "use_sis": "true",
    }
    _, ends = links.read_token("media", sent["input"]["data"][0]["url"].split("/")[-2])
    assert ends == int(CloudJob.objects.get().created_at.timestamp()) + 901


def test_polls_back_off_and_end_in_a_review_at_the_deadline(own, site):
    own.add_provider("huawei", deadline_seconds=1000)
    serve_huawei(site)
    site.routes[f"{HUAWEI_TASKS}/ab12"] = as_json({"id": "ab12", "state": "RUNNING"})
    task, waits = own.submit(), []
    for seconds in (0, 80, 800):
        let_pass(seconds)
        own.work()
        waits.append(next_poll())

    let_pass(200)
    own.work()

    assert waits[0] < 10 < waits[1] < 30 < waits[2] <= 60
    task = own.task(task)
    assert (task["suggestion"], cloud_check(task)["status"]) == ("review", "unavailable")
    assert "within 1000 seconds" in cloud_check(task)["reason"]
    late = own.call_back(huawei_task(huawei_result()))
    assert (late["state"], own.tasks()) == ("ignored", [task])


def test_throttling_holds_back_every_task_and_costs_no_attempt(own, site):
    own.add_provider("huawei")
    serve_huawei(site, "pass")
    throttled = [(429, {"Retry-After": "120"}, b"")] * 6
    site.routes[HUAWEI_TASKS] = in_turn(*throttled, as_json([{"id": "ab12"}], 201))
    task, other = own.submit(), own.submit()

    own.work()
    assert len(site.received) == 1
    assert all(job.due_at > timezone.now() + timedelta(seconds=90) for job in Job.objects.all())
    own.api.delete(f"{API}/tasks/{other['id']}")
    own.work(7)

    assert own.task(task)["suggestion"] == "pass"


@pytest.mark.parametrize(
    ("answer", "reason", "submissions"),
    [
        (as_json({"error_code": "IVA.0007", "error_msg": "Not subscribed"}, 403), "IVA.0007", 1),
        ((503, {}, b""), "tried 4 times", 4),
        ((200, {}, b"<html>A parked domain</html>"), "not valid JSON", 1),
        ((301, {"Location": "/elsewhere"}, b""), "Redirects are not followed", 1),
    ],
)
def test_a_cloud_that_fails_sends_the_task_to_review(own, site, answer, reason, submissions):
    own.add_provider("huawei")
    site.routes[HUAWEI_TASKS] = answer
    task = own.submit()

    own.work(5)

    task = own.task(task)
    assert (task["state"], task["suggestion"]) == ("SUCCEEDED", "review")
    assert (cloud_check(task)["status"], len(site.received)) == ("unavailable", submissions)
    assert reason in cloud_check(task)["reason"]


def test_a_lost_answer_of_huawei_is_made_good_by_its_listing(own, site):
    own.add_provider("huawei")
    serve_huawei(site)
    task = own.submit()
    listing = {"count": 1, "tasks": [{"id": "ab12", "name": CloudJob.objects.get().reference}]}
    site.routes[HUAWEI_TASKS] = in_turn(None, as_json(listing))

    own.work(3)

    assert (own.task(task)["suggestion"], len(own.requests("POST"))) == ("block", 1)


def test_a_lost_answer_of_vod_is_made_good_by_its_session_id(own, site):
    own.add_provider("tencent_vod", app_id="1500")
    started = []

    def review(request):
        if request["SessionId"] in started:
            return vod_error("InvalidParameterValue.SessionId")
        started.append(request["SessionId"])

    details = {
        "pull": {"PullUploadTask": {"ErrCode": 0, "FileId": "4242"}},
        "review": {"ReviewAudioVideoTask": vod_review(vod_segment(5))},
    }
    serve_vod(
        site,
        PullUpload=in_turn(vod_error("RequestLimitExceeded"), {"TaskId": "pull"}),
        ReviewAudioVideo=review,
        DescribeTasks=lambda _: {"TaskSet": [{"TaskId": "review", "SessionId": started[0]}]},
        DescribeTaskDetail=lambda request: {"Status": "FINISH"} | details[request["TaskId"]],
    )
    task = own.submit()

    own.work(5)

    assert findings(own.task(task), "start", "label") == [(5, "terror")]
    assert len(started) == 1
    assert {json.loads(request.body)["SubAppId"] for request in site.received} == {1500}


def test_a_lost_answer_of_ci_is_made_good_by_its_callback(own, site):
    own.add_provider("tencent_ci")
    task = own.submit()
    reference = CloudJob.objects.get().reference
    site.routes |= {"/video/auditing": in_turn(None), "/video/auditing/v77": ci_result(reference)}
    own.work(3)

    assert own.call_back(ci_simple(data_id=reference))["task"] == task["id"]
    own.work()

    (task,) = own.tasks()
    assert findings(task, "start", "text", "keywords") == [(1.5, "it's 菠萝", ["菠萝"])]
    assert len(own.requests("POST")) == 1


def test_ci_is_never_asked_twice_when_no_callback_comes(own, site):
    own.add_provider("tencent_ci")
    site.routes["/video/auditing"] = (500, {}, b"")
    task = own.submit()
    own.work(2)

    CloudJob.objects.update(notes={"submitted_at": 0})
    own.work()

    assert "charged twice" in cloud_check(own.task(task))["reason"]
    assert len(site.received) == 1


def test_a_callback_that_outruns_the_answer_makes_no_second_task(own, site, monkeypatch):
    own.add_provider("tencent_ci")
    task = own.submit()
    reference = CloudJob.objects.get().reference
    site.routes |= {"/video/auditing": CI_RECEIPT, "/video/auditing/v77": ci_result(reference)}
    send = transport._Guarded.send

    def answer_late(adapter, request, **options):
        response = send(adapter, request, **options)
        if request.method == "POST":
            own.call_back(ci_simple(data_id=reference))
        return response

    monkeypatch.setattr(transport._Guarded, "send", answer_late)
    own.work()
    assert next_poll() <= 0
    own.work()

    assert own.call_back(ci_simple(data_id=reference))["state"] == "ignored"
    assert [(each["id"], len(each["segments"])) for each in own.tasks()] == [(task["id"], 1)]


def test_a_callback_about_our_job_only_prompts_the_query(own, site):
    own.add_provider("tencent_ci")
    site.routes |= {"/video/auditing": CI_RECEIPT, "/video/auditing/v77": ci_result()}
    task = own.submit(labels="ad,porn")
    own.work()
    Job.objects.update(due_at=timezone.now() + timedelta(minutes=1))

    own.call_back(ci_simple(result=0))

    assert (own.task(task)["state"], next_poll() <= 0) == ("RUNNING", True)
    own.work()
    assert own.task(task)["suggestion"] == "review"
    sent = dict(re.findall(r"<(\w+)>([^<]*)</", own.requests("POST")[0].body.decode()))
    assert (sent["DetectType"], sent["Count"], sent["DetectContent"]) == ("Ads,Porn", "10000", "1")
    assert sent["Callback"].endswith(own.provider["callback_url"].rpartition("/")[2])


def test_a_task_that_waits_can_be_stopped_and_retried(own, site):
    own.add_provider("huawei")
    serve_huawei(site)
    task = own.submit("review")
    own.work()

    assert own.api.post(f"{API}/tasks/{task['id']}/stop").json()["state"] == "STOPPED"
    assert own.call_back(huawei_task(huawei_result()))["state"] == "ignored"
    retried = own.api.post(f"{API}/tasks/{task['id']}/retry").json()

    assert (retried["state"], retried["segments"], retried["coverage"]) == ("PENDING", [], [])


def test_an_upload_gives_way_to_a_stop_and_costs_no_attempt(own, site, monkeypatch):
    own.add_provider("tencent_ci", upload_endpoint=site.url)
    task = own.submit()
    monkeypatch.setattr("tasks_api.jobs.lease.LeaseKeeper.should_stop", lambda _: True)

    own.work()

    assert (own.task(task)["state"], Job.objects.get().attempts) == ("RUNNING", 0)
    assert (CloudJob.objects.get().notes, CloudJob.objects.get().failures) == ({}, 0)


@pytest.mark.parametrize(
    ("kind", "container", "extension"),
    [("video", "matroska", "mkv"), ("video", "mpegts", "ts"), ("audio", "mp4", "m4a")],
)
def test_a_link_ends_in_the_medias_extension(own, site, kind, container, extension):
    own.add_provider("huawei")
    serve_huawei(site)
    own.submit()
    Task.objects.update(media={"kind": kind, "container": container, "mime_type": "video/mp4"})

    own.work()

    link = json.loads(own.requests("POST")[0].body)["input"]["data"][0]["url"]
    assert link.endswith(f".{extension}")
    assert STRANGER.head(link).status_code == 200


def test_a_task_goes_to_review_when_its_provider_is_removed(own):
    own.add_provider("huawei")
    task = own.submit()

    assert own.api.delete(f"{API}/providers/cloud").status_code == 204
    own.work()

    assert own.task(task)["suggestion"] == "review"


def test_a_task_goes_to_review_when_its_workers_keep_dying(own):
    own.add_provider("huawei")
    task = own.submit()

    for _ in range(jobs.MAX_ATTEMPTS):
        jobs.recover_jobs([jobs.claim_job("network")])

    assert own.task(task)["suggestion"] == "review"


@pytest.mark.parametrize("kind", ["huawei", "tencent_vod", "tencent_ci", "volcengine"])
def test_every_sdk_obeys_the_guard_and_no_proxy(own, site, settings, monkeypatch, kind):
    own.add_provider(kind)
    with LoopbackSite() as proxy:
        for name in ("http_proxy", "HTTP_PROXY"):
            monkeypatch.setenv(name, proxy.url)
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        assert own.api.post(f"{API}/providers/cloud/test").json()["ok"] is False
    assert (len(site.received), proxy.received) == (1, [])

    own.api.patch(f"{API}/providers/cloud", {"endpoint": f"http://localhost:{site.port}"})
    settings.ALLOW_NETWORKS = []
    outcome = own.api.post(f"{API}/providers/cloud/test").json()

    assert "SCREENROOM_ALLOW_NETWORKS" in outcome["message"]
    assert len(site.received) == 1


def test_an_sdk_can_reach_no_address_but_the_endpoint(own, site):
    with LoopbackSite() as other, pytest.raises(CloudError, match="not the provider's endpoint"):
        transport.confine(requests.Session(), origin_of(site.url)).get(other.url)

    assert other.received == []

"""What VOD says of a review, by query and by event, for results stored as a worker stores them."""

import hashlib
import json
import time
from datetime import datetime
from ipaddress import ip_network

import pytest
from django.utils import timezone

from detection.results import Coverage
from tasks_api.actions.audit import SYSTEM
from tasks_api.actions.reviews import decide_task
from tasks_api.actions.tasks import delete_task, stop_task
from tasks_api.jobs.deliver import deliver_due
from tasks_api.models import Delivery, Task
from tasks_api.models.tencent import VodEvent
from tasks_api.vendors.tencent_vod import events
from tests.vendors.tencent_support import Account, fail_next, finish_next, segment


@pytest.fixture
def account(project, settings, monkeypatch):
    settings.ALLOW_NETWORKS = [ip_network("127.0.0.1/32")]
    monkeypatch.setattr(events, "PULL_WAIT_SECONDS", 0)
    return Account.of_project(project)


def start(account, cover=None, **fields):
    return account.call("ReviewAudioVideo", FileId=account.upload(cover=cover), **fields)["TaskId"]


def test_ten_segments_are_shown_and_the_file_holds_them_all(account, monkeypatch):
    task_id = start(account)
    spoken = segment(
        30, 31.5, "terror", "block", "asr", text="a planted word", keywords=["planted"]
    )
    finish_next(*(segment(2 * n, 2 * n + 1, box=(1, 2, 3, 4)) for n in range(11)), spoken)

    output = account.review(task_id)["Output"]
    assert (output["Suggestion"], output["Label"], output["Form"]) == ("block", "Terror", "ASR")
    assert [found["StartTimeOffset"] for found in output["SegmentSet"]] == list(range(0, 20, 2))
    first = output["SegmentSet"][0]
    assert (first["Confidence"], first["AreaCoordSet"]) == (70, [1, 2, 3, 4])
    everything = account.web.get(output["SegmentSetFileUrl"]).json()
    assert (len(everything), everything[0]) == (12, first)
    assert (everything[-1]["Text"], everything[-1]["KeywordSet"]) == ("a planted word", ["planted"])

    forged = output["SegmentSetFileUrl"].replace("/segments/", "/segments/x")
    assert account.web.get(forged).status_code == 404
    ends = datetime.fromisoformat(output["SegmentSetFileUrlExpireTime"]).timestamp()
    monkeypatch.setattr(time, "time", lambda: ends + 1)
    assert account.web.get(output["SegmentSetFileUrl"]).json()["error"]["code"] == "link_expired"


def test_what_was_not_checked_is_a_review_with_its_reason_until_a_person_decides(account):
    task_id = start(account)
    gap = Coverage("media", "partial", "The file is damaged.", forces_review=True)
    task = finish_next(coverage=[gap])
    review = account.review(task_id)
    assert (review["Output"]["Suggestion"], review["ErrCodeExt"]) == ("review", "")
    assert "The file is damaged." in review["Message"]

    decide_task(task, "block", actor=SYSTEM)
    review = account.review(task_id)
    assert (review["Output"]["Suggestion"], review["Message"]) == ("block", "SUCCESS")


def test_a_moderators_pass_clears_the_findings_and_sends_no_second_event(account):
    account.call("ModifyEventConfig", Mode="PULL")
    task_id = start(account)
    task = finish_next(segment(1, 2))
    link = account.review(task_id)["Output"]["SegmentSetFileUrl"]
    decide_task(task, "pass", actor=SYSTEM)

    output = account.review(task_id)["Output"]
    assert (output["Suggestion"], output["Label"], output["SegmentSet"]) == ("pass", "", [])
    assert account.web.get(link).json() == []
    assert VodEvent.objects.count() == 1


def test_a_review_with_no_result_is_finished_with_an_error_and_no_output(account):
    failed = start(account)
    fail_next("not_media", "The file is an HTML page, not media.")
    stopped = start(account)
    stop_task(Task.objects.get(state="PENDING"), actor=SYSTEM)
    deleted = start(account)
    delete_task(Task.objects.get(state="PENDING"), actor=SYSTEM)

    for task_id, status, code, words in [
        (failed, "FINISH", "SourceFileError.ContentUnsupported", "HTML page"),
        (stopped, "ABORTED", "InternalError", "stopped"),
        (deleted, "FINISH", "InternalError", "deleted"),
    ]:
        detail = account.call("DescribeTaskDetail", TaskId=task_id)
        review = detail["ReviewAudioVideoTask"]
        assert (detail["Status"], review["Status"]) == (status, "FINISH")
        assert (review["ErrCodeExt"], review["Output"]) == (code, None)
        assert words in review["Message"]


def test_media_and_cover_make_one_event_once_both_are_checked(account):
    account.call("ModifyEventConfig", Mode="PULL")
    task_id = start(account, cover=b"picture", ReviewContents=["Media", "Cover"])
    finish_next()
    assert account.review(task_id)["Status"] == "PROCESSING"
    assert account.call("PullEvents")["EventSet"] == []

    finish_next(segment(0, 0, suggestion="block"))
    (event,) = account.call("PullEvents")["EventSet"]
    output = event["ReviewAudioVideoCompleteEvent"]["Output"]
    assert (output["Suggestion"], output["CoverReviewResult"]["Suggestion"]) == ("pass", "block")


def test_a_cover_alone_gives_the_whole_review_its_verdict(account):
    task_id = start(account, cover=b"picture", ReviewContents=["Cover"])
    finish_next(segment(0, 0))
    assert account.review(task_id)["Output"]["Suggestion"] == "review"


def test_each_attempt_at_a_push_is_signed_with_the_key_of_its_time(account, site):
    account.call("ModifyEventConfig", NotificationUrl=site.url + "/vod", SignKey="First1")
    task_id = start(account, SessionContext="注文 7", SessionId="s1")
    finish_next(segment(1, 2))
    deliver_due()
    account.call("ModifyEventConfig", SignKey="Second2")
    Delivery.objects.update(due_at=timezone.now())
    deliver_due()

    for received, key in zip(site.received, ["First1", "Second2"], strict=True):
        body = json.loads(received.body)
        assert body["Sign"] == hashlib.md5(f"{key}{body['T']}".encode()).hexdigest()
        assert 500 < body["T"] - time.time() <= 600
        event = body["ReviewAudioVideoCompleteEvent"]
        assert (body["EventType"], event["TaskId"]) == ("ReviewAudioVideoComplete", task_id)
        assert (event["SessionContext"], event["SessionId"]) == ("注文 7", "s1")
    config = account.call("DescribeEventConfig")
    assert (config["Mode"], config["NotificationUrl"]) == ("PUSH", site.url + "/vod")


def test_a_pulled_event_comes_again_unless_it_is_confirmed_in_time(account):
    account.call("ModifyEventConfig", Mode="PULL")
    start(account)
    finish_next()
    (first,) = account.call("PullEvents")["EventSet"]
    assert account.call("PullEvents")["EventSet"] == []

    VodEvent.objects.update(held_until=timezone.now())
    late = account.error_of("ConfirmEvents", EventHandles=[first["EventHandle"]])
    assert "30 seconds" in late.message
    (second,) = account.call("PullEvents")["EventSet"]
    assert second["ReviewAudioVideoCompleteEvent"] == first["ReviewAudioVideoCompleteEvent"]
    account.call("ConfirmEvents", EventHandles=[second["EventHandle"]])
    assert not VodEvent.objects.exists()


def test_a_pull_gives_sixteen_events_at_most(account, project):
    for _ in range(17):
        project.vod_events.create(body={"EventType": "FileDeleted"})
    assert [len(account.call("PullEvents")["EventSet"]) for _ in range(2)] == [16, 1]


def test_a_procedure_can_be_run_without_its_event(account):
    account.call("ModifyEventConfig", Mode="PULL")
    account.call("CreateProcedureTemplate", Name="p", ReviewAudioVideoTask={"Definition": 10})
    run = {"FileId": account.upload(), "ProcedureName": "p", "TasksNotifyMode": "None"}
    account.call("ProcessMediaByProcedure", **run)
    finish_next()
    assert account.call("PullEvents")["EventSet"] == []

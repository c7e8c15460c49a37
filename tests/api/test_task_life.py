"""A task's states, with the test in the worker's place so that each race can be staged."""

import math
from dataclasses import replace
from datetime import timedelta
from types import SimpleNamespace

import pytest
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.utils import timezone

from detection.results import Frame, MediaInfo, Report, Segment
from tasks_api import outages
from tasks_api.actions import jobs, results
from tasks_api.jobs.sweep import sweep, tidy
from tasks_api.models import Blob, Job, Task

TASKS = "/api/v1/tasks"


def report(label="ad", evidence=None):
    segment = Segment(1, 2, "ocr", label, "term", 1.0, "review", evidence=evidence)
    media = MediaInfo("video", "mp4", "video/mp4", browser_ready=True)
    return Report(media, 3.0, "review", {label: 1.0}, [], [segment], [])


def start():
    job = jobs.claim_job("files")
    results.begin_detection(job)
    return job


def let_leases_lapse():
    lapsed = Job.objects.exclude(lease="")
    lapsed.update(lease_ends=timezone.now() - timedelta(seconds=1))
    jobs.recover_jobs(lapsed)


@pytest.fixture
def url(api):
    return f"{TASKS}/{api.upload().json()['id']}"


def test_the_most_urgent_job_is_claimed_first_and_only_once(api):
    first, urgent, last = (api.upload(priority=p).json()["id"] for p in (0, 5, 0))

    assert [jobs.claim_job("files").task_id for _ in range(3)] == [urgent, first, last]
    assert jobs.claim_job("files") is None


def test_two_workers_that_read_the_same_job_cannot_both_take_it(url):
    mine, theirs = Job.objects.get(), Job.objects.get()
    assert (mine.take_lease(), theirs.take_lease()) == (True, False)


def test_progress_shows_and_never_falls(api, url):
    job = start()
    jobs.renew_job(job, 0.4)
    jobs.renew_job(job, 0.1)
    assert (api.get(url).json()["state"], api.get(url).json()["progress"]) == ("RUNNING", 0.4)


def test_a_worker_given_up_for_dead_cannot_store_a_second_result(api, url):
    zombie = start()
    let_leases_lapse()
    assert api.get(url).json()["state"] == "RECOVERING"
    successor = start()

    assert not jobs.renew_job(zombie, 0.5)
    with pytest.raises(jobs.JobWithdrawn):
        results.save_report(zombie, report())
    jobs.hand_back_job(zombie)
    results.save_report(successor, report())

    task = api.get(url).json()
    assert (task["state"], task["progress"], len(task["segments"])) == ("SUCCEEDED", 1, 1)


def test_a_file_that_kills_three_workers_fails_and_can_be_retried(api, url):
    for _ in range(3):
        start()
        let_leases_lapse()

    failed = api.get(url).json()
    assert (failed["state"], failed["suggestion"]) == ("FAILED", None)
    assert failed["error"]["code"] == "worker_died"
    retried = api.post(f"{url}/retry").json()
    assert (retried["state"], retried["error"]) == ("PENDING", None)
    assert jobs.claim_job("files").attempts == 1


def test_a_planned_shutdown_uses_up_no_attempt(api, url):
    for _ in range(5):
        jobs.hand_back_job(start())
    assert api.get(url).json()["state"] == "RECOVERING"


def test_a_waiting_task_stops_at_once(api, url):
    assert api.post(f"{url}/stop").json()["state"] == "STOPPED"
    assert jobs.claim_job("files") is None


@pytest.mark.parametrize("let_go", [jobs.hand_back_job, lambda job: let_leases_lapse()])
def test_a_running_task_stops_when_its_worker_lets_go_or_dies(api, url, let_go):
    job = start()

    assert api.post(f"{url}/stop").json()["state"] == "STOPPING"
    assert not jobs.renew_job(job, None)
    let_go(job)

    assert api.get(url).json()["state"] == "STOPPED"


def test_an_action_that_does_not_fit_the_state_is_a_conflict(api, url):
    assert api.post(f"{url}/retry").status_code == 409
    assert api.post(f"{url}/decision", {"decision": "pass"}).status_code == 409
    results.save_report(start(), report())
    assert api.post(f"{url}/stop").status_code == 409


def test_a_decision_wins_without_changing_the_suggestion_and_is_audited(api, url):
    results.save_report(start(), report())

    api.post(f"{url}/decision", {"decision": "block", "reason": "spam"})
    task = api.post(f"{url}/decision", {"decision": "pass"}).json()

    assert (task["suggestion"], task["decision"]) == ("review", "pass")
    assert [(r["decision"], r["reason"]) for r in task["reviews"]] == [
        ("block", "spam"),
        ("pass", ""),
    ]
    assert not Task.objects.awaiting_review().exists()
    log = api.get("/api/v1/audit", {"subject": f"task:{task['id']}"}).json()["results"]
    assert [entry["action"].removeprefix("task.") for entry in reversed(log)] == [
        *("created", "starting", "running", "succeeded", "decided", "decided")
    ]
    assert log[0]["details"]["previous"] == "block"


def test_deleting_removes_media_and_evidence_but_not_the_audit_trail(api, url):
    job = start()
    evidence = default_storage.save(f"{job.task.folder}/0.jpg", ContentFile(b"jpeg"))
    media = job.task.blob.storage_name
    results.save_report(job, report(evidence=evidence))

    assert api.delete(url).status_code == 204

    assert api.get(url).status_code == 404
    assert not default_storage.exists(evidence)
    assert not default_storage.exists(media)
    assert api.get("/api/v1/audit").json()["results"][0]["action"] == "task.deleted"


def test_a_running_task_is_deleted_once_its_worker_is_gone(api, url):
    start()
    assert api.delete(url).status_code == 202
    assert api.get(url).json()["state"] == "DELETING"

    Job.objects.update(lease_ends=timezone.now() - timedelta(seconds=1))
    sweep()

    assert api.get(url).status_code == 404
    assert not Blob.objects.exists()


def test_no_lease_is_taken_back_after_an_outage_that_raised_no_error(api, url, monkeypatch):
    def state_after_sweep(now, *, beats):
        clock.now = now
        if beats:
            outages.note_heartbeat(5)
        sweep()
        return api.get(url).json()["state"]

    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)
    monkeypatch.setattr(outages, "time", clock)
    monkeypatch.setattr(outages, "_database_failed_at", -math.inf)
    monkeypatch.setattr(outages, "_heartbeat_due_at", math.inf)
    start()
    assert state_after_sweep(0, beats=True) == "RUNNING"
    Job.objects.update(lease_ends=timezone.now() - timedelta(seconds=1))

    # The database is back, and the sweep has reached it before the heartbeat that waited too.
    assert state_after_sweep(25, beats=False) == "RUNNING"
    assert [state_after_sweep(now, beats=True) for now in (25, 35, 44)] == ["RUNNING"] * 3
    assert state_after_sweep(46, beats=True) == "RECOVERING"


def test_tidying_takes_only_old_bytes_that_nothing_uses(project, url):
    old, young = (project.blobs.create(size=0) for _ in range(2))
    Blob.objects.exclude(pk=young.pk).update(created_at=timezone.now() - timedelta(days=1))

    tidy()

    assert set(Blob.objects.all()) == {young, Task.objects.get().blob}
    assert not Blob.objects.filter(pk=old.pk).exists()


def test_the_list_pages_through_every_task_once_while_more_arrive(api):
    made = [api.upload().json()["id"] for _ in range(5)]

    seen, page = [], f"{TASKS}?limit=2"
    while page:
        listing = api.get(page).json()
        seen += [task["id"] for task in listing["results"]]
        page = listing["next"]
        api.upload()

    assert seen == made[::-1]


def test_the_list_filters(api):
    for name in ("ad", "porn"):
        api.upload(name=name)
        job = start()
        results.save_report(job, report(name))
    api.post(f"{TASKS}/{job.task_id}/decision", {"decision": "block"})
    api.upload(name="100% waiting")

    def names(query):
        return [task["name"] for task in api.get(f"{TASKS}?{query}").json()["results"]]

    assert names("state=PENDING") == names("name=%25") == ["100% waiting"]
    assert names("suggestion=review&decision=none") == names("label=ad") == ["ad"]
    assert names("decision=block") == ["porn"]
    assert names("created_before=2001-01-01T00:00:00Z") == []
    assert "state" in api.get(f"{TASKS}?state=DONE").json()["error"]["fields"]
    unescaped = api.get(f"{TASKS}?created_after=2001-01-01T00:00:00+08:00")
    assert "+ must be escaped" in unescaped.json()["error"]["message"]


def test_kept_frames_are_paged_by_time(api, url):
    picture = default_storage.save("frame.jpg", ContentFile(b"jpeg"))
    frames = [
        Frame(1.5, "video 1", {"ad": 0.25}),
        Frame(0.1, "video 1", {"ad": 0.5}, picture),
        Frame(0.1, "video 2", {}),
    ]
    results.save_report(start(), replace(report(), frames=frames))
    listed, link = [], f"{url}/frames?limit=1"
    while link:
        page = api.get(link).json()
        listed, link = listed + page["results"], page["next"]
    assert [(frame["time"], frame["track"], frame["scores"]) for frame in listed] == [
        (0.1, "video 1", {"ad": 0.5}),
        (0.1, "video 2", {}),
        (1.5, "video 1", {"ad": 0.25}),
    ]
    assert api.get(listed[0]["evidence_url"]).status_code == 200
    assert listed[1]["evidence_url"] is None


@pytest.mark.parametrize(
    "query",
    ["cursor=cD14", "cursor=x", "limit=x", "stat=FAILED", "created_after=0001-01-01T00:00%2B14:00"],
)
def test_a_bad_list_parameter_is_named(api, query):
    response = api.get(f"{TASKS}?{query}")
    assert response.status_code == 400
    assert list(response.json()["error"]["fields"]) == [query.partition("=")[0]]

import json
from datetime import UTC, datetime, timedelta

import pytest
from django.core.files.storage import default_storage
from django.utils import timezone

from tasks_api.actions import huawei as huawei_actions
from tasks_api.actions.accounts import ensure_project
from tasks_api.actions.audit import SYSTEM
from tasks_api.actions.media import delete_object, find_object
from tasks_api.actions.reviews import decide_task
from tasks_api.actions.tasks import delete_task
from tasks_api.jobs.sweep import tidy
from tasks_api.models import Delivery, Job, StoredObject
from tasks_api.vendors import hooks_for
from tasks_api.vendors.huawei import publishing, representation
from tests.vendors.huawei_support import (
    OBS_OUTPUT,
    Huawei,
    publish,
    refusal,
    segment,
    store_report,
    task_body,
)

WEBHOOK = {"url": "https://hooks.example/in"}


@pytest.fixture
def huawei(project):
    return Huawei(project)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "allowed").mkdir()
    (tmp_path / "allowed-not").mkdir()
    monkeypatch.setenv("SCREENROOM_OUTPUT_FOLDER", str(tmp_path / "allowed"))
    return tmp_path / "allowed"


def finished(huawei, **output):
    task = huawei.create(output=output)
    store_report([segment("image", "porn")])
    publish()
    return task


def stored_result(project, bucket, key):
    with default_storage.open(find_object(project, bucket, key).blob.storage_name) as file:
        return json.load(file)["result"]


def hosted_keys():
    return list(StoredObject.objects.filter(key__startswith="hosting/").values_list("key"))


def messages():
    return [json.loads(delivery.body) for delivery in Delivery.objects.order_by("created_at")]


def test_a_task_succeeds_only_once_its_result_is_written(huawei):
    task = huawei.create(output={"obs": {"bucket": "results", "path": "out"}})
    store_report()
    assert huawei.show(task)["state"] == "RUNNING"
    assert huawei.send("GET", "?state=SUCCEEDED").json()["count"] == 0
    publish()
    assert huawei.show(task)["state"] == "SUCCEEDED"
    result = stored_result(huawei.project, "results", f"out/{task.id}/result.json")
    assert result == {"suggestion": "pass", "frames": [], "voices": []}
    assert huawei.send("DELETE", f"/{task.id}").status_code == 200
    assert StoredObject.objects.filter(bucket="results").exists()


def test_a_decision_shows_at_once_and_then_reaches_each_output_once(huawei):
    task = finished(huawei, obs=OBS_OUTPUT, hosting={}, webhook=WEBHOOK)
    decide_task(task, "block", actor=SYSTEM)
    result = huawei.result(task)["result"]
    assert (result["suggestion"], result["machine_suggestion"]) == ("block", "review")
    assert huawei.show(task)["state"] == "SUCCEEDED"

    publish()
    hooks_for("huawei").publish(task)
    assert stored_result(huawei.project, "obs-iva", f"output/{task.id}/result.json") == result
    assert stored_result(huawei.project, huawei.project.bucket, task.huawei.hosted_key) == result
    sent = [(message["event"], message["result"]["suggestion"]) for message in messages()]
    assert sent == [("task.finished", "review"), ("task.decided", "block")]


def test_a_slow_worker_does_not_leave_an_older_result_behind(huawei, monkeypatch):
    write_files = publishing._write_files

    def be_overtaken(row, result):
        monkeypatch.setattr(publishing, "_write_files", write_files)
        decide_task(row.task, "pass", actor=SYSTEM)
        publish()
        write_files(row, result)

    monkeypatch.setattr(publishing, "_write_files", be_overtaken)
    task = finished(huawei, obs=OBS_OUTPUT, webhook=WEBHOOK)
    result = stored_result(huawei.project, "obs-iva", f"output/{task.id}/result.json")
    assert result["suggestion"] == "pass"
    assert [message["decision"] for message in messages()] == ["pass"]


def test_hosting_lasts_48_hours(huawei, monkeypatch):
    task = finished(huawei, hosting={})
    shown = huawei.show(task)
    hosting, hosted = shown["output"]["hosting"], shown["hosting_result"]
    until = datetime.fromtimestamp(hosting["result_json_overdue_at"] // 1000, UTC)
    assert round((until - timezone.now()) / timedelta(hours=1)) == 48
    assert datetime.fromisoformat(hosted["overdueDate"]) == until
    assert hosting["obs"] == [{"bucket": huawei.project.bucket, "path": task.huawei.hosted_key}]
    assert hosted["fileSize"] == f"{len(hosted['data'])} bytes"
    tidy()
    assert huawei.show(task)["hosting_result"]["status"] == "AVAILABLE"

    monkeypatch.setattr(timezone, "now", lambda: until + timedelta(seconds=1))
    tidy()
    shown = huawei.show(task)
    assert (shown["hosting_result"]["status"], shown["output"]) == ("OVERDUE", {"hosting": {}})
    assert "data" not in shown["hosting_result"]
    assert hosted_keys() == []


def test_a_hosted_result_that_is_too_large_or_was_deleted_says_so(huawei, monkeypatch):
    task = finished(huawei, hosting={})
    monkeypatch.setattr(representation, "LARGEST_INLINE_BYTES", 10)
    hosted = huawei.show(task)["hosting_result"]
    assert (hosted["status"], "data" in hosted) == ("EXCEED_IN_SIZE", False)
    delete_object(find_object(huawei.project, *hosted["obs"][0].values()), actor=SYSTEM)
    assert huawei.show(task)["hosting_result"]["status"] == "DELETED_MISTAKENLY"


def test_a_hosted_result_goes_with_its_task_whichever_api_deletes_it(huawei):
    first, second = finished(huawei, hosting={}), finished(huawei, hosting={})
    assert huawei.send("DELETE", f"/{first.id}").status_code == 202
    assert hosted_keys() == [(second.huawei.hosted_key,)]
    delete_task(second, actor=SYSTEM)
    tidy()
    assert hosted_keys() == []


def test_localpath_stays_inside_the_operators_folder(huawei, folder, monkeypatch):
    for path in ("结果/a", str(folder / "结果/a/")):
        task = finished(huawei, localpath={"mount_source_path": path})
        written = json.loads((folder / "结果/a" / task.id / "result.json").read_text())
        assert written["result"]["suggestion"] == "review"

    def cause(path):
        body = task_body(output={"localpath": {"mount_source_path": path}})
        return huawei.send("POST", body=body).json()["error_msg"]

    (folder / "link").symlink_to(f"{folder}-not")
    for path in ("..", "a/../../allowed-not", f"{folder}-not", "link/a"):
        assert "leads outside" in cause(path)
    monkeypatch.delenv("SCREENROOM_OUTPUT_FOLDER")
    assert "SCREENROOM_OUTPUT_FOLDER" in cause("a")


def test_an_output_that_fails_loses_nothing_and_start_writes_it_again(huawei, folder):
    output = {"localpath": {"mount_source_path": "late"}, "hosting": {}, "webhook": WEBHOOK}
    task = huawei.create(output=output)
    (folder / "late").symlink_to(f"{folder}-not")
    store_report()
    publish()
    shown = huawei.show(task)
    assert (shown["state"], shown["hosting_result"]["status"]) == ("FAILED", "AVAILABLE")
    assert "leads outside" in shown["error"]["message"]
    assert list((folder / "late").iterdir()) == []

    (folder / "late").unlink()
    assert huawei.send("POST", f"/{task.id}/start").status_code == 200
    assert Job.objects.get().kind == "publish"
    publish()
    assert (huawei.show(task)["state"], "error" in huawei.show(task)) == ("SUCCEEDED", False)
    assert (folder / "late" / task.id / "result.json").exists()
    assert [message["state"] for message in messages()] == ["FAILED", "SUCCEEDED"]


def test_a_stream_belongs_to_the_first_project_that_names_it(huawei, monkeypatch):
    other = Huawei(ensure_project("second", actor=SYSTEM))
    body = task_body(output={"dis": {"stream_name": "results"}})
    assert [huawei.send("POST", body=body).status_code for _ in range(2)] == [201, 201]
    assert refusal(other.send("POST", body=body)) == (403, "IVA.0009")

    monkeypatch.setattr(huawei_actions, "MOST_STREAMS_A_PROJECT", 1)
    body = task_body(output={"dis": {"stream_name": "more"}})
    assert refusal(huawei.send("POST", body=body)) == (400, "IVA.0012")
    assert other.send("POST", body=body).status_code == 201


def test_a_stream_that_cannot_be_reached_is_tried_again_before_the_task_fails(
    huawei, settings, tmp_path
):
    settings.REDIS_URL = f"unix://{tmp_path}/none"
    task = finished(huawei, dis={"stream_name": "results"})
    for _ in range(2):
        assert huawei.show(task)["state"] == "RUNNING"
        Job.objects.update(due_at=timezone.now())
        publish()
    shown = huawei.show(task)
    assert shown["state"] == "FAILED"
    assert "Redis cannot be reached" in shown["error"]["message"]

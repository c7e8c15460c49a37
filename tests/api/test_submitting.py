import json

import pytest
from django.core.files.storage import default_storage

from tasks_api.models import Blob, Task

TASKS = "/api/v1/tasks"
URL = "https://media.example/clip.mp4"


def test_an_upload_makes_a_pending_task_in_the_contracts_shape(api):
    response = api.upload(b"film", name="假期 clip.MP4")

    task = response.json()
    assert response.status_code == 201
    assert response["Location"] == f"{TASKS}/{task['id']}"
    assert {
        "name": "假期 clip.MP4",
        "state": "PENDING",
        "progress": 0,
        "duration": None,
        "suggestion": None,
        "decision": None,
        "error": None,
        "scores": {},
        "coverage": [],
        "segments": [],
    }.items() <= task.items()
    assert default_storage.open(Task.objects.get().blob.storage_name).read() == b"film"


@pytest.mark.parametrize("labels", ["porn,ad", " Porn, AD ", ["porn", "ad"], '["porn", "ad"]'])
def test_a_form_may_spell_its_labels_in_any_usual_way(api, labels):
    assert api.upload(labels=labels).json()["rules"]["labels"] == ["porn", "ad"]


def test_a_form_carries_nested_values_as_json(api):
    task = api.upload(sampling='{"fps": 2}', metadata='{"名": 1}', priority="5", policy="").json()

    assert task["rules"]["sampling"]["mode"] == "fps"
    assert task["rules"]["sampling"]["fps"] == 2
    assert (task["metadata"], task["priority"], task["policy"]) == ({"名": 1}, 5, "default")


def test_a_url_is_shown_without_its_password_or_query(api):
    task = api.post(TASKS, {"url": "https://u:hunter2@media.example/假 期.mp4?sig=hunter2"}).json()

    assert task["name"] == "假 期.mp4"
    assert "hunter2" not in json.dumps(task)


@pytest.mark.parametrize(
    ("body", "field", "cause"),
    [
        ({}, None, "exactly one of file, url, object and upload"),
        ({"url": URL, "object": {"bucket": "b", "key": "k"}}, None, "exactly one"),
        ([URL], None, "Expected a dictionary"),
        ({"url": "file:///etc/hostname"}, "url", "must begin with http"),
        ({"url": "http://media.example:99999/"}, "url", "port"),
        ({"url": URL, "lables": ["ad"]}, "lables", "Unknown field"),
        ({"url": URL, "labels": ["spam"]}, "labels", '"spam" is not one of porn'),
        ({"url": URL, "labels": []}, "labels", "may not be empty"),
        ({"url": URL, "policy": "strict"}, "policy", "no policy 'strict'"),
        ({"url": URL, "sampling": {"interval": -1}}, "sampling", "interval: This must be 0 or"),
        ({"url": URL, "sampling": {"mode": "average"}}, "sampling", "count: This is required"),
        ({"url": URL, "sampling": {"fps": 1, "interval": 1}}, "sampling", "interval or fps"),
        ({"url": URL, "priority": 1000}, "priority", "less than or equal to 100"),
        ({"url": URL, "metadata": {"a": "x" * 20_000}}, "metadata", "16 KB"),
        ({"url": URL, "callback_url": "http://127.0.0.1/"}, "callback_url", "ALLOW_NETWORKS"),
    ],
)
def test_a_bad_request_names_its_cause_and_makes_nothing(api, body, field, cause):
    response = api.post(TASKS, body)

    error = response.json()["error"]
    assert response.status_code == 400
    assert cause in error["message"]
    assert list(error["fields"]) == ([field] if field else [])
    assert not Task.objects.exists()


def test_a_refused_upload_leaves_no_bytes_behind(api, settings):
    assert api.upload(policy="missing").status_code == 400
    settings.MAX_FILE_BYTES = 3
    assert api.upload(b"four").json()["error"]["code"] == "file_too_large"
    assert not Blob.objects.exists()


@pytest.mark.parametrize(
    ("encoding", "charset"),
    [("utf-8-sig", ""), ("utf-16", ""), ("utf-16-be", ""), ("gbk", "; charset=GBK")],
)
def test_json_is_read_in_the_encoding_that_it_marks(api, encoding, charset):
    body = json.dumps({"url": URL, "name": "假期"}, ensure_ascii=False).encode(encoding)
    response = api.generic("POST", TASKS, body, content_type=f"application/json{charset}")
    assert response.json()["name"] == "假期"


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b'{"url": ', "not valid JSON"),
        ('{"name": "假期"}'.encode("gbk"), "not UTF-8"),
        (b'{"metadata": {"a": NaN}}', "NaN"),
        (b'{"metadata": {"a": "\\u0000"}}', "NUL"),
        (b"[" * 50 + b"]" * 50, "nested"),
        (b"[" * 100_000, "not valid JSON"),
    ],
    ids=["cut off", "unmarked GBK", "NaN", "NUL", "deep", "very deep"],
)
def test_unreadable_json_is_refused(api, body, cause):
    response = api.generic("POST", TASKS, body, content_type="application/json")
    assert response.status_code == 400
    assert cause in response.json()["error"]["message"]


def test_a_repeated_idempotency_key_returns_the_first_task(api, other_api):
    key = {"Idempotency-Key": "order-17"}
    first, again = api.upload(headers=key), api.upload(headers=key)

    assert (first.status_code, again.status_code) == (201, 200)
    assert first.json()["id"] == again.json()["id"]
    assert Blob.objects.count() == 1
    assert other_api.upload(headers=key).status_code == 201


@pytest.mark.parametrize("change", [{"content": b"other bytes"}, {"labels": "ad"}])
def test_an_idempotency_key_is_refused_for_a_different_request(api, change):
    key = {"Idempotency-Key": "order-17"}
    api.upload(headers=key)

    response = api.upload(headers=key, **change)

    assert response.status_code == 409
    assert response.json()["error"]["code"] == "idempotency_key_reused"


def test_a_task_keeps_the_bytes_of_an_object_that_is_overwritten_or_deleted(api):
    path = "/api/v1/buckets/films/2026/假期 1.mp4"
    assert api.generic("PUT", path, b"first").status_code == 201
    task = api.post(TASKS, {"object": {"bucket": "films", "key": "2026/假期 1.mp4"}}).json()

    assert api.generic("PUT", path, b"second cut").status_code == 200
    read = api.get(path, headers={"Range": "bytes=7-"})
    assert (read["Content-Range"], read["Cache-Control"]) == ("bytes 7-9/10", "private, no-cache")
    assert api.delete(path).status_code == 204

    assert task["name"] == "假期 1.mp4"
    assert default_storage.open(Blob.objects.get().storage_name).read() == b"first"


def test_deleting_a_task_leaves_its_object_in_the_bucket(api):
    api.generic("PUT", "/api/v1/buckets/films/a.mp4", b"film")
    task = api.post(TASKS, {"object": {"bucket": "films", "key": "a.mp4"}}).json()

    assert api.delete(f"{TASKS}/{task['id']}").status_code == 204
    assert default_storage.exists(Blob.objects.get().storage_name)

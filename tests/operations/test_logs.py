import errno
import json
import logging
import threading
from unittest.mock import Mock

import pytest
from django.core.files.storage import default_storage
from django.test import Client

from console import logs
from console.environment import SetupError
from console.redaction import redact
from tasks_api import links, tracing
from tasks_api.actions import jobs
from tasks_api.models import Job, Queue
from tests.api.conftest import client_of

SECRET = "hunter2hunter2hunter2hunter2"


@pytest.fixture
def lines(caplog):
    """What a process in JSON mode has written."""
    caplog.handler.setFormatter(logs.JsonFormatter())
    caplog.set_level(logging.DEBUG, "console")
    return lambda: [json.loads(line) for line in caplog.text.splitlines()]


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("at postgres://me:{}@db:5432/name: refused", "at postgres://***@db:5432/***: refused"),
        ("redis://:a/b@c#{}@cache", "redis://***@cache"),
        ("rtsp://{}@camera", "rtsp://***@camera"),
        ("read 'rtmp://live:1935/app/{}'", "read 'rtmp://live:1935/***'"),
        ("(https://host/a.mp4?sig={}).", "(https://host/***)."),
        ("GET /api/detection/ws/1/2?token={}&a=1 failed", "GET /api/detection/ws/1/2?*** failed"),
        ("Server Error: /callbacks/{}", "Server Error: /callbacks/***"),
        ("Authorization: TC3-HMAC-SHA256 Credential={}", "Authorization: ***"),
        ("sent Bearer {}", "sent Bearer ***"),
        ("key sr_{} and whsec_{}", "key *** and ***"),
        ("eyJhbGciOiJIUzI1NiJ9.{}.abc", "***"),
        ("{{'secret_key': 'a {}', 'name': 'x'}}", "{'secret_key': ***, 'name': 'x'}"),
        ("host=db password={} port=1", "host=db password=*** port=1"),
    ],
)
def test_a_secret_is_hidden_and_the_rest_stays(text, shown):
    assert redact(text.format(SECRET, SECRET)) == shown


def test_a_signed_token_is_hidden_wherever_it_stands():
    token = links.make_token("segments", ["task"], links.expiry())
    assert redact(f"Error: /vod/segments/{token}.txt") == "Error: /vod/segments/***.txt"


def test_ordinary_words_stay():
    text = 'File "/srv/detection/media/clock.py", line 3: this token is unknown, at http://a:80'
    assert redact(text) == text


def test_the_environments_secrets_are_hidden_in_tracebacks(monkeypatch, settings):
    monkeypatch.setenv("BROKER_URL", "amqp://me:open%20sesame@broker")
    error = ValueError(f"refused open sesame and {settings.SECRET_KEY}")
    record = logging.makeLogRecord({"msg": "failed", "exc_info": (ValueError, error, None)})

    assert logs.JsonFormatter().entry(record)["exception"] == "ValueError: refused *** and ***"


def test_quoted_text_cannot_forge_a_line_or_drive_the_terminal():
    record = logging.makeLogRecord({"msg": "name\n2026 ERROR x\x1b[2J", "levelname": "INFO"})
    with tracing.bound(task_id="abc"):
        first, second = logs.TextFormatter().format(record).split("\n")

    assert (first.endswith("name"), second) == (True, "    2026 ERROR x [2J task_id=abc")


def test_a_request_is_logged_with_its_id_and_its_task(project, lines):
    answer = client_of(project).upload()

    (line,) = [line for line in lines() if line["logger"] == "console.requests"]
    assert (line["request_id"], line["task_id"]) == (answer["X-Request-Id"], answer.json()["id"])
    assert (line["method"], line["route"], line["status"]) == ("POST", "/api/v1/tasks", 201)


def test_a_link_is_logged_by_its_pattern(db, lines):
    Client().get(f"/media/{SECRET}/name.mp4")
    assert [line["route"] for line in lines()] == ["/media/<token>/<file_name>"]


def test_djangos_line_about_a_failure_names_no_object(project, lines, monkeypatch):
    monkeypatch.setattr(default_storage, "save", Mock(side_effect=OSError(errno.ENOSPC, "Full")))
    client_of(project).put("/api/v1/buckets/b/名 private", b"x", content_type="video/mp4")

    (line,) = [line for line in lines() if line["logger"] == "django.request"]
    assert line["message"] == "Insufficient Storage: /api/v1/buckets/<bucket>/<key>"


def test_a_dead_workers_job_is_logged_with_its_task(project, lines, caplog):
    caplog.set_level(logging.INFO, "tasks_api")
    task = client_of(project).upload().json()
    jobs.claim_job(Queue.FILES)
    jobs.recover_jobs(Job.objects.all())

    last = lines()[-1]
    assert last["message"] == "Attempt 1 at the detect job ended with worker_died"
    assert last["task_id"] == task["id"]


def test_a_proxys_id_is_kept_only_if_it_is_well_formed(client):
    def answered(given):
        return client.get("/healthz", headers={"X-Request-Id": given})["X-Request-Id"]

    assert answered("0B9D4F6A-1111-4222-8333-444455556666") == "0b9d4f6a111142228333444455556666"
    assert len(answered("x task_id=other")) == 32


def test_a_scans_own_threads_name_its_task(lines):
    log = logging.getLogger("detection").warning
    with tracing.working_on("abc"):
        thread = threading.Thread(target=log, args=["during"])
        thread.start()
        thread.join()
    log("after")

    assert [line.get("task_id") for line in lines()] == ["abc", None]


def test_an_unknown_format_is_named(monkeypatch):
    monkeypatch.setenv("SCREENROOM_LOG_FORMAT", "xml")
    with pytest.raises(SetupError, match="one of text, json, not 'xml'"):
        logs.configuration()

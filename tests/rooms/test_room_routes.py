"""Orders, places and bad input, with no worker."""

from datetime import timedelta
from ipaddress import ip_network

import pytest
from django.conf import settings as site_settings
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.utils import timezone

from tasks_api.actions import streams
from tasks_api.actions.accounts import ensure_project
from tasks_api.actions.audit import SYSTEM
from tasks_api.jobs.stream_sweep import forget_old_results, sweep_streams
from tasks_api.models import Task
from tasks_api.models.rooms import Order, ResultFile, Stream
from tasks_api.rooms.addresses import whereabouts
from tests.api.conftest import client_of

ROOM = "/api/v1/rooms/app/lobby"


@pytest.fixture
def api(project, settings, monkeypatch):
    settings.ALLOW_NETWORKS = [ip_network("127.0.0.1/32")]
    monkeypatch.setattr("tasks_api.broker.waiting_messages", lambda queue: 0)
    return client_of(project)


def add(api, user):
    return api.post(f"{ROOM}/streams", {"user": user, "url": f"rtmp://127.0.0.1/live/{user}"})


def statuses(api):
    return {stream["user"]: stream["status"] for stream in api.get(ROOM).json()["streams"]}


def witness_silence(seconds):
    """As if workers had held every stream for this long."""
    while streams.claim_stream():
        pass
    now = timezone.now()
    Order.objects.update(created_at=now - timedelta(seconds=seconds))
    began = {"claimed_at": now - timedelta(seconds=seconds)}
    Stream.objects.exclude(lease="").update(**began, lease_ends=now + site_settings.JOB_LEASE)


def test_the_eighteenth_stream_waits_for_a_place(api):
    assert [api.post(f"{ROOM}/start").status_code for _ in range(2)] == [201, 200]
    answers = [add(api, f"u{number}").json()["status"] for number in range(19)]
    assert answers == ["waiting"] * 17 + ["room_full"] * 2
    assert api.delete(f"{ROOM}/streams/u0").status_code == 204
    assert [statuses(api)[user] for user in ("u0", "u17", "u18")] == [
        "unchecked",
        "waiting",
        "room_full",
    ]

    witness_silence(200)
    Stream.objects.exclude(user="u5").update(media_at=timezone.now())
    sweep_streams()
    assert [statuses(api)[user] for user in ("u5", "u18")] == ["room_full", "waiting"]


def test_an_eighteenth_user_cannot_be_started(api):
    answers = [api.post(f"{ROOM}/start", {"user": f"u{number}"}) for number in range(18)]
    assert [answer.status_code for answer in answers] == [201] * 17 + [409]
    assert answers[-1].json()["error"]["code"] == "room_full"


def test_only_silence_that_a_worker_witnessed_ends_an_order(api):
    api.post(f"{ROOM}/start", {"user": "ann", "idle_seconds": 5})
    Order.objects.update(created_at=timezone.now() - timedelta(hours=1))
    sweep_streams()
    assert len(api.get(ROOM).json()["orders"]) == 2
    witness_silence(6)
    sweep_streams()
    assert api.get(ROOM).json()["orders"] == []
    assert api.get("/api/v1/rooms?checked=true").json()["results"] == []


def test_a_stopped_or_deleted_task_stays_so_until_its_user_is_added_again(api):
    api.post(f"{ROOM}/start")
    stopped, deleted = (add(api, user).json()["task"] for user in ("ann", "bob"))
    assert api.post(f"/api/v1/tasks/{stopped}/stop").json()["state"] == "STOPPED"
    assert api.post(f"/api/v1/tasks/{stopped}/retry").status_code == 409
    assert api.delete(f"/api/v1/tasks/{deleted}").status_code == 204
    add(api, "cat")
    assert statuses(api) == {"ann": "unchecked", "bob": "unchecked", "cat": "waiting"}
    assert add(api, "ann").json()["task"] not in (stopped, None)


def test_a_name_stays_text_in_a_templates_address(api):
    template = "rtmp://me:hunter2@127.0.0.1/{app}/{room}-{user}?key=hunter2"
    answer = api.put("/api/v1/rooms/app", {"url_template": template})
    assert answer.json()["url_template"] == "rtmp://127.0.0.1/{app}/{room}-{user}"
    api.post(f"{ROOM}/start", {"user": "a b?c#{room}"})
    expected = "rtmp://me:hunter2@127.0.0.1/app/lobby-a%20b%3Fc%23%7Broom%7D?key=hunter2"
    assert whereabouts(Stream.objects.get()).url == expected
    for bad in ("rtmp://{room}.example/a", "rtmp://127.0.0.1/{stream}", "{user}"):
        assert api.put("/api/v1/rooms/app", {"url_template": bad}).status_code == 400


@pytest.mark.parametrize(
    ("route", "body", "field"),
    [
        ("streams", {"user": "a", "url": "file:///tmp/a.flv"}, "url"),
        ("streams", {"user": "a", "url": "concat:a|b"}, "url"),
        ("streams", {"user": "a", "url": "udp://127.0.0.1:9"}, "url"),
        ("streams", {"user": "a", "url": "rtmp://me:hunter2@127.0.0.2/live/a"}, "url"),
        ("streams", {"user": "a", "url": "rtsp://me:hunter2/x@127.0.0.1/a"}, "url"),
        ("streams", {"user": ".."}, "user"),
        ("start", {"interval": 0.05}, "interval"),
        ("start", {"media": ["smell"]}, "media"),
        ("start", {"media": ["picture"], "forms": ["asr"]}, "forms"),
        ("start", {"intervall": 1}, "intervall"),
        ("start", {"callback_url": "http://127.0.0.2/"}, "callback_url"),
    ],
)
def test_bad_input_is_refused_by_name(api, route, body, field):
    answer = api.post(f"{ROOM}/{route}", body)
    assert (answer.status_code, list(answer.json()["error"]["fields"])) == (400, [field])
    assert "hunter2" not in answer.text
    assert api.get(ROOM).status_code == 404


def test_another_project_has_rooms_of_its_own(api):
    add(api, "ann")
    other = client_of(ensure_project("second", actor=SYSTEM))
    assert other.get(ROOM).status_code == other.delete(f"{ROOM}/streams/ann").status_code == 404
    assert other.post(f"{ROOM}/start").json()["streams"] == []


def test_the_files_of_results_go_after_a_day(api):
    api.post(f"{ROOM}/start", {"user": "ann", "interval": None, "policy": ""})
    task = Task.objects.get()
    names = [default_storage.save(f"{task.folder}/shot.jpg", ContentFile(b"1")) for _ in range(2)]
    old, _ = (ResultFile.objects.create(task=task, name=name) for name in names)
    ResultFile.objects.filter(pk=old.pk).update(created_at=timezone.now() - timedelta(hours=25))
    forget_old_results()
    assert [default_storage.exists(name) for name in names] == [False, True]

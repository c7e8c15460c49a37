"""A Screenroom with no models asks another, which plays each cloud, through the official SDKs."""

import uuid

import httpx
import pytest

from detection.media.compose import write_clip
from detection.models.slots import SLOTS
from tests.providers.support import cloud_check, findings
from tests.support.media import TERM
from tests.support.server import Server, wait_for
from tests.vendors.tencent_support import Account

WAYS = {
    "huawei": ("huawei", False),
    "vod-link": ("tencent_vod", False),
    "vod-upload": ("tencent_vod", True),
    "ci-link": ("tencent_ci", False),
    "ci-upload": ("tencent_ci", True),
}


@pytest.fixture(scope="module")
def cloud(server):
    with server.api(f"cloud-{uuid.uuid4().hex[:8]}") as api:
        api.add_term(TERM, "ad")
        yield api


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    off = {f"SCREENROOM_MODEL_{slot.name.upper()}": "off" for slot in SLOTS}
    folder = tmp_path_factory.mktemp("asker")
    with (
        Server(folder, SCREENROOM_ALLOW_NETWORKS="127.0.0.1/32", **off) as asker,
        asker.api("asker") as api,
    ):
        yield api


@pytest.fixture(scope="module")
def add_provider(api, server, cloud):
    def added(name, kind, **fields):
        account = {key: cloud.key[key] for key in ("access_key", "secret_key", "project_id")}
        body = {"name": name, "kind": kind, "endpoint": server.url} | account | fields
        return api.post("/providers", json=body).raise_for_status().json()

    return added


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    path = tmp_path_factory.mktemp("asked") / "clip.mp4"
    return write_clip(path, [("", 1), (TERM.upper(), 2)], size=(320, 176), rate=2)


@pytest.fixture(scope="module")
def asked(api, add_provider, server, clip):
    """All at once, since most of each one's time is spent waiting."""
    for name, (kind, uploads) in WAYS.items():
        add_provider(name, kind, upload_endpoint=server.url if uploads else None)
    return {name: api.upload(clip, provider=name, labels="ad") for name in WAYS}


def brought_by(api, name):
    tasks = api.get("/tasks?origin=callback").json()["results"]
    return [task for task in tasks if task["input"]["provider"] == name]


@pytest.mark.parametrize("name", WAYS)
def test_the_cloud_finds_what_no_local_model_can(api, asked, name):
    task = api.wait(asked[name])

    assert (task["suggestion"], cloud_check(task)["status"]) == ("review", "done"), task["coverage"]
    assert (1, 3, "ocr", "ad", name) in findings(task, "start", "end", "form", "label", "source")
    assert not any(entry["forces_review"] for entry in task["coverage"])
    assert api.get(f"/providers/{name}").json()["usage"]["minutes_sent"] == 0.05
    if name != "huawei":
        evidence = httpx.get(task["segments"][0]["evidence_url"], trust_env=False)
        assert evidence.content.startswith(b"\xff\xd8")


def test_each_task_was_one_job_and_no_upload_stays(api, cloud, asked):
    for task in asked.values():
        api.wait(task)

    jobs = cloud.get("/tasks").json()["results"]

    assert len(jobs) == len(api.get("/tasks").json()["results"]) == len(WAYS)
    (stored,) = [job["input"] for job in jobs if job["input"].get("key", "").startswith("screenr")]
    wait_for(lambda: cloud.get(f"/buckets/{stored['bucket']}/{stored['key']}").status_code == 404)


def test_a_harmless_clip_passes_each_cloud_with_no_labels_named(api, asked, tiny_clip):
    tasks = [api.upload(tiny_clip, provider=name) for name in ("huawei", "vod-link", "ci-link")]

    for task in map(api.wait, tasks):
        assert (task["suggestion"], cloud_check(task)["status"]) == ("pass", "done"), task[
            "coverage"
        ]


@pytest.mark.parametrize("kind", ["huawei", "tencent_vod", "tencent_ci", "volcengine"])
def test_the_connection_test_tells_good_keys_from_bad(api, add_provider, kind):
    add_provider(f"good-{kind}", kind)
    add_provider(f"bad-{kind}", kind, secret_key="wrong")

    good, bad = (api.post(f"/providers/{side}-{kind}/test").json() for side in ("good", "bad"))

    assert (good["ok"], bad["ok"]) == (True, False), good
    assert "signature" in bad["message"].lower()


def test_pointing_a_cloud_here_fills_the_queue(api, add_provider, server, cloud, asked, clip):
    provider = add_provider("adopted", "tencent_vod", callback_secret="Key123")
    account = Account.of_server(server, cloud)
    push = {"Mode": "PUSH", "NotificationUrl": provider["callback_url"], "SignKey": "Key123"}
    account.call("ModifyEventConfig", **push)
    definition = account.call("CreateReviewTemplate", Labels=["Ad"])["Definition"]

    file_id = account.upload(clip.read_bytes())
    account.call("ReviewAudioVideo", FileId=file_id, Definition=definition)

    def playable():
        return [t for t in brought_by(api, "adopted") if t["media"]]

    (task,) = wait_for(playable, pause=0.2)
    assert (task["suggestion"], task["input"]["confirmation"]) == ("review", "queried")
    assert (1, "ad", "adopted") in findings(task, "start", "label", "source")
    assert httpx.get(task["media_url"], trust_env=False).content == clip.read_bytes()


def test_a_room_that_the_cloud_hosts_is_checked_there(api, add_provider, cloud, asked, clip, site):
    add_provider("rtc", "volcengine", app_id="app", callback_secret=cloud.key["webhook_secret"])
    cloud.patch("/policies/default", json={"labels": ["ad"]}).raise_for_status()
    site.routes["/show.mp4"] = (200, {}, clip.read_bytes())
    stream = {"user": "ann", "url": f"{site.url}/show.mp4"}

    api.post("/providers/rtc/rooms", json={"room": "lobby"}).raise_for_status()
    cloud.post("/rooms/app/lobby/streams", json=stream).raise_for_status()
    (task,) = wait_for(lambda: brought_by(api, "rtc"), pause=0.2)
    api.post("/providers/rtc/rooms/stop", json={"room": "lobby"}).raise_for_status()

    assert (task["name"], task["input"]["confirmation"]) == ("lobby/ann", "signed")
    assert (task["suggestion"], task["segments"][0]["label"]) == ("review", "ad")
    assert task["segments"][0]["evidence_url"]
    assert cloud.get("/rooms/app/lobby").json()["orders"] == []

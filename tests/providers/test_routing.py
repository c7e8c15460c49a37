"""Which tasks go to the cloud, what that costs, and the providers' own routes."""

import sys
from datetime import timedelta

import pytest
from django.db import connection
from django.db.models import F

from detection.results import Coverage
from tasks_api.actions.accounts import ensure_project
from tasks_api.actions.audit import SYSTEM
from tasks_api.models.providers import CloudJob
from tests.api.conftest import client_of
from tests.providers.support import API, KEYS, cloud_check, findings, serve_huawei

NO_NUDITY = Coverage("nudity", "unavailable", "Its model is off.", ("porn",), forces_review=True)
NO_GUNS = Coverage("guns", "unavailable", "Its model is off.", ("terror",))
NO_FACES = Coverage("face_swap", "unavailable", "Its model is off.", ("face_swap",))
DAMAGE = Coverage("nudity", "partial", "It is cut off.", ("porn",), forces_review=True)


@pytest.fixture
def huawei(own, site):
    own.add_provider("huawei")
    serve_huawei(site, "pass")


def outcome(own, task):
    own.work(2)
    task = own.task(task)
    return task["suggestion"], cloud_check(task)["status"]


@pytest.mark.parametrize(
    ("found", "coverage", "expected"),
    [
        ([], [], ("pass", "not_applicable")),
        (["block"], [NO_GUNS], ("block", "not_applicable")),
        ([], [NO_FACES], ("pass", "not_applicable")),
        (["review"], [], ("review", "done")),
        ([], [NO_GUNS], ("pass", "done")),
        ([], [NO_NUDITY], ("pass", "done")),
        ([], [DAMAGE], ("review", "done")),
    ],
)
def test_local_first_asks_only_about_doubts_and_missing_models(
    own, huawei, found, coverage, expected
):
    policy = {"name": "thrifty", "provider": "cloud", "routing": "local_first"}
    assert own.api.post(f"{API}/policies", policy).status_code == 201

    task = own.submit(*found, coverage=coverage, policy="thrifty", provider="")

    assert outcome(own, task) == expected
    usage, was_sent = own.get("providers/cloud")["usage"], expected[1] == "done"
    assert (usage["minutes_sent"], usage["minutes_saved"]) == (was_sent, not was_sent)


def test_a_request_that_names_a_provider_asks_it_whatever_the_policy(own, huawei):
    own.api.patch(f"{API}/policies/default", {"provider": "cloud", "routing": "local_first"})

    assert outcome(own, own.submit()) == ("pass", "done")


@pytest.mark.parametrize(("labels", "expected"), [("porn", "pass"), ("porn,scam", "review")])
def test_cloud_only_runs_no_model_and_leaves_no_named_label_unchecked(
    own, huawei, tiny_clip, labels, expected
):
    fields = {"provider": "cloud", "routing": "cloud", "labels": labels}
    task = own.api.upload(tiny_clip.read_bytes(), **fields).json()
    own.work(queue="files")

    assert outcome(own, task) == (expected, "done")
    task = own.task(task)
    assert (task["duration"], task["frames_checked"]) == (3, 0)
    assert {entry["check"] for entry in task["coverage"]} <= {"cloud:cloud", "scam"}


def test_local_only_asks_no_cloud(own, huawei, site, tiny_clip):
    fields = {"provider": "cloud", "routing": "local", "labels": "moan", "forms": "voice"}
    task = own.api.upload(tiny_clip.read_bytes(), **fields).json()

    own.work(queue="files")

    assert (own.task(task)["state"], site.received) == ("SUCCEEDED", [])


@pytest.mark.parametrize(
    ("routing", "expected"),
    [("both", ("pass", "not_applicable")), ("cloud", ("review", "unavailable"))],
)
def test_a_still_picture_is_not_sent(own, huawei, routing, expected):
    assert outcome(own, own.submit(kind="picture", routing=routing)) == expected


def test_the_cap_counts_waiting_and_deleted_tasks_and_starts_again_each_month(own, site):
    own.add_provider("huawei", monthly_minutes=2.5)
    serve_huawei(site, "pass")
    first = own.submit()
    own.work(2)
    own.api.delete(f"{API}/tasks/{first['id']}")

    waiting, over = own.submit(), own.submit()

    assert (waiting["state"], over["suggestion"]) == ("RUNNING", "review")
    assert "monthly cap of 2.5 minutes" in cloud_check(over)["reason"]
    CloudJob.objects.update(created_at=F("created_at") - timedelta(days=32))
    assert own.submit()["state"] == "RUNNING"


def test_agreement_compares_each_side_with_the_decisions(own, site):
    own.add_provider("huawei")
    cases = [([], "block", "block"), (["review"], "pass", "pass"), (["review"], "block", "block")]
    for found, clouds, decision in [*cases, ([], "pass", None)]:
        serve_huawei(site, clouds)
        task = own.submit(*found)
        own.work(2)
        CloudJob.objects.update(remote_id=F("id"))
        if decision:
            own.api.post(f"{API}/tasks/{task['id']}/decision", {"decision": decision})
        assert ("cloud",) in findings(own.task(task), "source") or clouds == "pass"

    usage = own.get("providers/cloud")["usage"]

    assert usage["cloud_agreement"] == {"agreed": 3, "decided": 3}
    assert usage["local_agreement"] == {"agreed": 1, "decided": 3}


def test_secrets_are_encrypted_and_never_given_back(own):
    created = own.add_provider("tencent_vod", callback_secret="SignKey9")
    changed = own.api.patch(f"{API}/providers/cloud", {"secret_key": "second-secret"}).json()
    with connection.cursor() as cursor:
        cursor.execute("select * from tasks_api_provider")
        stored = str(cursor.fetchall())

    shown = str([created, changed, own.get("providers"), own.get("audit"), stored])

    assert not [s for s in [*KEYS.values(), "SignKey9", "second-secret"] if s in shown]
    assert created["callback_url"].rpartition("/")[2] not in stored + str(own.get("audit"))
    assert (changed["has_keys"], changed["has_callback_secret"]) == (True, True)


@pytest.mark.parametrize(
    ("fields", "field", "words"),
    [
        ({"name": "Local"}, "name", "local models"),
        ({"kind": "aliyun"}, "kind", "tencent_vod"),
        ({"endpoint": ""}, "endpoint", "no default"),
        ({"endpoint": "localhost:8000"}, "endpoint", "http://"),
        ({"endpoint": "http://127.0.0.1:9/v2"}, "endpoint", "no path"),
        ({"endpoint": "http://127.0.0.2:9"}, "endpoint", "SCREENROOM_ALLOW_NETWORKS"),
        ({"endpoint": "http://{bucket}.localhost"}, "endpoint", "needs a bucket"),
        ({"secret_key": None}, "secret_key", "both keys"),
        ({"access_key": "two words"}, "access_key", "space"),
        ({"project_id": ""}, "project_id", "Huawei"),
        ({"callback_secret": "x"}, "callback_secret", "does not sign"),
        ({"monthly_minutes": "nan"}, "monthly_minutes", "number"),
        ({"kind": "tencent_vod", "template": "ten"}, "template", "number"),
    ],
)
def test_bad_settings_are_refused_with_their_cause(own, site, fields, field, words):
    good = {"name": "cloud", "kind": "huawei", "endpoint": site.url, "project_id": "p1"} | KEYS

    answer = own.api.post(f"{API}/providers", good | fields)

    assert answer.status_code == 400
    assert words in answer.json()["error"]["fields"][field][0]


def test_a_policy_cannot_make_a_project_its_own_cloud(own, project):
    own.add_provider("tencent_ci", access_key=project.keys.get().access_key)

    answer = own.api.patch(f"{API}/policies/default", {"provider": "cloud"})

    assert "ask itself" in answer.json()["error"]["message"]


def test_a_route_that_cannot_work_is_refused_at_once(own):
    own.add_provider("tencent_ci", "listener", keys=False)
    own.add_provider("volcengine", "rooms")
    routes = [{"provider": "none"}, {"provider": "listener"}, {"provider": "rooms"}]
    routes.append({"routing": "cloud"})
    codes = ["unknown_provider", "provider_has_no_keys", "provider_takes_no_files"]
    codes.append("provider_required")

    assert [own.api.upload(**route).json()["error"]["code"] for route in routes] == codes
    changed = [own.api.patch(f"{API}/policies/default", route) for route in routes]
    assert [answer.json()["error"]["code"] for answer in changed] == codes


def test_a_provider_that_a_policy_uses_stays(own, huawei):
    own.api.patch(f"{API}/policies/default", {"provider": "cloud"})

    assert own.api.delete(f"{API}/providers/cloud").status_code == 409


def test_another_project_sees_nothing(own, huawei):
    callback = own.call_back(b"nonsense")
    other = client_of(ensure_project("second", actor=SYSTEM))
    paths = [
        "providers/cloud",
        f"providers/{own.provider['id']}",
        f"callbacks/{callback['id']}/body",
    ]

    assert [own.api.get(f"{API}/{path}").status_code for path in paths] == [200] * 3
    assert [other.get(f"{API}/{path}").status_code for path in paths] == [404] * 3


def test_a_missing_sdk_is_named(own, huawei, monkeypatch):
    monkeypatch.delitem(sys.modules, "tasks_api.vendors.huawei.cloud_client", raising=False)
    monkeypatch.setitem(sys.modules, "huaweicloudsdkvas.v2", None)

    assert "`clouds` extra" in own.api.post(f"{API}/providers/cloud/test").json()["message"]
    assert outcome(own, own.submit()) == ("review", "unavailable")

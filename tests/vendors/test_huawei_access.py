import time
from datetime import UTC, datetime, timedelta

import pytest
from django.utils import timezone

from tasks_api import logins
from tasks_api.actions.accounts import ensure_project, revoke_key, save_member
from tasks_api.actions.audit import SYSTEM
from tasks_api.models import Membership, User
from tasks_api.models.calls import LoginAttempt
from tests.vendors.huawei_support import BasicCredentials, Huawei, SdkRequest, Signer, http, refusal

PASSWORD = " correct 马 horse "


@pytest.fixture
def huawei(project):
    return Huawei(project)


@pytest.fixture
def member(project):
    return save_member(project, "mod", role="moderator", password=PASSWORD, actor=SYSTEM)


def signed(huawei, method="GET", *, secret=None, body=b"", age=0, headers=None, query=()):
    """What the SDK would send, as arguments of the test client."""
    date = (datetime.now(UTC) - timedelta(minutes=age)).strftime("%Y%m%dT%H%M%SZ")
    headers = {"Content-Type": "application/json", "X-Sdk-Date": date} | (headers or {})
    request = SdkRequest(method, "http", "testserver", huawei.path(), None, list(query), headers)
    request.body = body
    Signer(BasicCredentials(huawei.key.access_key, secret or huawei.key.secret_key)).sign(request)
    sent = {"method": method, "path": request.uri, "data": body, "headers": request.header_params}
    return sent | {"CONTENT_TYPE": sent["headers"].pop("Content-Type")}


def ask_token(name="mod", password=PASSWORD, scope=None, domain="domainname", **extra):
    user = {"name": name, "password": password, "domain": {"name": domain}}
    identity = {"methods": ["password"], "password": {"user": user}}
    auth = {"identity": identity, "scope": scope or {"project": {"name": "cn-north-4"}}}
    return http.post("/v3/auth/tokens", {"auth": auth}, "application/json", **extra)


def test_a_signature_covers_any_query_and_header(huawei):
    query = [("name_like", "视频 a+b/~*"), ("limit", 5), ("offset", 1)]
    request = signed(huawei, query=query, headers={"User-Agent": "客户端"}, age=14)
    assert http.generic(**request).json() == {"count": 0, "tasks": []}


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        ({"secret": "wrong"}, "does not match"),
        ({"age": 16}, "15 minutes"),
        ({"age": -16}, "15 minutes"),
        ({"headers": {"Content-Type": "text/plain"}}, "UNSIGNED-PAYLOAD"),
    ],
)
def test_a_bad_signature_is_refused_with_its_cause(huawei, how, cause):
    answer = http.generic(**signed(huawei, **how))
    assert refusal(answer) == (401, "IVA.0001")
    assert cause in answer.json()["error_msg"]
    assert answer["X-Request-Id"]


def test_a_request_that_changed_after_signing_is_refused(huawei):
    request = signed(huawei, "POST", body=b"{}")
    assert refusal(http.generic(**request)) == (400, "IVA.0004")
    for change in ({"data": b"{ }"}, {"method": "PUT"}, {"path": request["path"] + "?a=1"}):
        assert refusal(http.generic(**request | change)) == (401, "IVA.0001")


@pytest.mark.parametrize(
    "headers",
    [{}, {"Authorization": "SDK-HMAC-SHA256 é"}, {"X-Auth-Token": "é:é:é"}],
)
def test_missing_or_garbled_credentials_are_refused(huawei, headers):
    assert refusal(http.get(huawei.path(), headers=headers)) == (401, "IVA.0001")


def test_a_revoked_key_ends_its_signatures_and_tokens(huawei):
    huawei.token = ask_token(huawei.key.access_key, huawei.key.secret_key)["X-Subject-Token"]
    assert huawei.send("GET").status_code == 200
    revoke_key(huawei.key, actor=SYSTEM)
    assert huawei.send("GET").status_code == 401
    assert http.generic(**signed(huawei)).status_code == 401


def test_a_key_reaches_only_its_own_project(huawei):
    task, other = huawei.create(), Huawei(ensure_project("second", actor=SYSTEM))
    assert other.send("GET").json()["count"] == 0
    for method, action in [("GET", ""), ("DELETE", ""), ("POST", "/stop"), ("POST", "/start")]:
        assert refusal(other.send(method, f"/{task.id}{action}")) == (404, "IVA.0005")
    other.project = huawei.project
    assert refusal(other.send("GET")) == (403, "IVA.0009")
    answer = http.get("/v2/x/services/video-ocr/tasks", headers={"X-Auth-Token": other.token})
    assert refusal(answer) == (400, "IVA.0002")


def test_a_token_for_a_region_finds_the_project_and_lasts_a_day(huawei, member, monkeypatch):
    answer = ask_token()
    huawei.token, token = answer["X-Subject-Token"], answer.json()["token"]
    assert answer.status_code == 201
    assert token["catalog"][0]["endpoints"][0]["region_id"] == "cn-north-4"
    lifetime = datetime.fromisoformat(token["expires_at"]) - timezone.now()
    assert round(lifetime / timedelta(hours=1)) == 24
    assert huawei.show(huawei.create())["creator"] == "user:mod"
    for query, count in [("", 1), ("?name=ap-southeast-1", 1), ("?name=first", 1), ("?name=x", 0)]:
        found = http.get(f"/v3/projects{query}", headers={"X-Auth-Token": huawei.token})
        assert [entry["id"] for entry in found.json()["projects"]] == [huawei.project.id] * count

    tomorrow = time.time() + 24 * 3600 + 1
    monkeypatch.setattr(time, "time", lambda: tomorrow)
    assert "expired" in huawei.send("GET").json()["error_msg"]


@pytest.mark.parametrize(
    "change",
    [
        lambda: User.objects.update(is_active=False),
        lambda: User.objects.update(password="another hash"),
        lambda: User.objects.all().delete(),
        lambda: Membership.objects.update(role="caller"),
        lambda: Membership.objects.all().delete(),
    ],
)
def test_a_token_ends_with_its_account_membership_or_password(huawei, member, change):
    huawei.token = ask_token()["X-Subject-Token"]
    change()
    assert refusal(huawei.send("GET")) == (401, "IVA.0001")


def test_the_scope_or_the_domain_chooses_among_several_projects(project, member):
    second, foreign = (ensure_project(name, actor=SYSTEM) for name in ("second", "foreign"))
    save_member(second, "mod", role="admin", password=None, actor=SYSTEM)
    save_member(foreign, "mod", role="caller", password=None, actor=SYSTEM)

    assert "first, second" in ask_token().json()["error_msg"]
    for how in (
        {"domain": "second"},
        {"scope": {"project": {"name": "second"}}},
        {"scope": {"project": {"id": second.id}}},
    ):
        assert ask_token(**how).json()["token"]["project"]["id"] == second.id
    assert refusal(ask_token(scope={"project": {"name": "foreign"}})) == (403, "IVA.0009")
    assert "Not supported" in ask_token(scope={"domain": {"name": "x"}}).json()["error_msg"]


def test_guessing_is_stopped_for_a_while(member):
    for _ in range(logins.MOST_FOR_AN_ACCOUNT + 1):
        assert ask_token().status_code == 201
    for guess in range(logins.MOST_FOR_AN_ACCOUNT):
        answer = ask_token(password=str(guess), REMOTE_ADDR=f"192.0.2.{guess}")
        assert refusal(answer) == (401, "IVA.0001")
    assert (ask_token().status_code, ask_token()["Retry-After"]) == (429, "300")
    LoginAttempt.objects.update(created_at=timezone.now() - logins.WINDOW)
    assert ask_token().status_code == 201


def test_guesses_at_the_console_count_here_too(member, client):
    for guess in range(logins.MOST_FOR_AN_ACCOUNT):
        client.post("/login/", {"username": member.username, "password": str(guess)})
    assert refusal(ask_token()) == (429, "IVA.0012")


def test_one_address_cannot_try_name_after_name(member, monkeypatch):
    monkeypatch.setattr(logins, "MOST_FROM_AN_ADDRESS", 3)
    assert [ask_token(f"name{n}").status_code for n in range(4)] == [401, 401, 401, 429]
    assert ask_token(REMOTE_ADDR="192.0.2.1").status_code == 201

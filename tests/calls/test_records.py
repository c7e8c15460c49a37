"""Login, tokens and call records, and what the sweep does to a call that lost its socket."""

from datetime import timedelta

import jwt
import pytest
from django.test import Client
from django.utils import timezone

from detection.calls.defence import Reading
from detection.calls.outcomes import Outcome
from detection.vocabulary import Label
from tasks_api.actions import calls
from tasks_api.actions.accounts import save_member
from tasks_api.actions.audit import SYSTEM
from tasks_api.actions.call_findings import save_outcome
from tasks_api.actions.reviews import decide_task
from tasks_api.jobs.call_sweep import TIME_TO_CATCH_UP, sweep_calls
from tasks_api.logins import MOST_FOR_AN_ACCOUNT, WINDOW
from tasks_api.models import Membership, Task, User
from tasks_api.models.calls import Call, LoginAttempt
from tests.calls.client import PASSWORD

PHONE = "13800000001"


def log_in(phone=PHONE, password=PASSWORD):
    body = {"phone": phone, "password": password}
    return Client().post("/api/users/login", body, content_type="application/json")


@pytest.fixture
def add_caller(project):
    def added(name, phone):
        save_member(project, name, role="caller", password=PASSWORD, phone=phone, actor=SYSTEM)
        return Client(headers={"Authorization": f"Bearer {log_in(phone).json()['access_token']}"})

    return added


@pytest.fixture
def user(add_caller):
    return add_caller("caller", PHONE)


def start(client, **query):
    return client.post("/api/call-records/start", query_params=query).json()["call_id"]


def test_login_gives_the_token_and_user_that_clients_expect(user):
    answer = log_in().json()
    claims = jwt.decode(answer["access_token"], options={"verify_signature": False})
    assert answer["token_type"] == "bearer"
    assert (claims["sub"], claims["phone"]) == (str(answer["user"]["user_id"]), PHONE)
    assert user.get("/api/users/me").json() == answer["user"]
    assert set(answer["user"]) == {
        *("user_id", "phone", "username", "name", "role_type", "guardian_phone", "family_id"),
        *("is_active", "created_at"),
    }


def test_refusals_are_details(user):
    assert log_in(password="wrong-horse").status_code == log_in("13900000000").status_code == 401
    for body in ("{", "[]", "{}", '{"password": "x"}', '{"phone": [], "password": "x"}'):
        answer = Client().post("/api/users/login", body, content_type="application/json")
        assert answer.status_code in (400, 422)
        assert isinstance(answer.json()["detail"], str)
    assert "Bearer" in Client().get("/api/users/me").json()["detail"]
    assert user.get("/api/v1/tasks").status_code == 401
    User.objects.update(is_active=False)
    assert (log_in().status_code, user.get("/api/users/me").status_code) == (403, 401)


def test_a_token_ends_with_its_time_or_the_password(user, project, settings):
    settings.CALL_TOKEN_LIFETIME = timedelta(seconds=-1)
    expired = {"Authorization": f"Bearer {log_in().json()['access_token']}"}
    assert "expired" in Client().get("/api/users/me", headers=expired).json()["detail"]
    save_member(project, "caller", role="caller", password="another-horse", actor=SYSTEM)
    assert user.get("/api/users/me").status_code == 401


def test_guesses_are_limited_across_the_api_and_the_console(user, add_caller):
    for _ in range(MOST_FOR_AN_ACCOUNT):
        assert log_in(password="wrong-horse").status_code == 401
    assert (log_in().status_code, log_in()["Retry-After"]) == (429, "300")
    page = Client().post("/login/", {"username": "caller", "password": PASSWORD})
    assert "Too many wrong passwords" in page.text
    assert add_caller("other", "13800000002").get("/api/users/me").status_code == 200
    LoginAttempt.objects.update(created_at=timezone.now() - WINDOW)
    assert log_in().status_code == 200


def test_records_are_paged_newest_first_and_filtered(user):
    ids = [start(user, platform=p, target_identifier="张 & co") for p in ("phone", "qq", "android")]
    Call.objects.filter(number=ids[0]).update(level=3)

    def listed(**query):
        return user.get("/api/call-records/my-records", query).json()["data"]

    assert [
        (record["platform"], record["caller_number"], record["target_name"])
        for record in listed()["records"]
    ] == [("other", None, "张 & co"), ("qq", None, "张 & co"), ("phone", "张 & co", None)]
    second = listed(page=2, page_size=2)
    assert second["pagination"] == {"page": 2, "page_size": 2, "total": 3, "total_pages": 2}
    assert second["records"] == listed(result_filter="fake")["records"]
    assert second["records"][0]["call_id"] == ids[0]
    assert user.get("/api/call-records/my-records?page_size=101").status_code == 422


def test_a_record_is_only_its_callers(user, add_caller):
    other, path = add_caller("other", "13800000002"), f"/api/call-records/record/{start(user)}"
    assert other.get(path).status_code == other.delete(path).status_code == 404
    assert other.get("/api/call-records/my-records").json()["data"]["records"] == []
    assert user.get(f"{path}{'9' * 30}").status_code == 404
    assert user.get(path).json()["data"]["detection_log"] is None
    assert user.delete(path).json()["data"] == {"call_id": int(path.rpartition("/")[2])}
    assert not Task.objects.exists()


def test_an_issued_id_steps_round_the_ids_that_clients_chose(user, add_caller, monkeypatch):
    member = Membership.objects.get()
    for chosen in (2**63 - 1, *range(5, 10)):
        calls.find_or_start_call(member, str(chosen))
    monkeypatch.setattr(calls, "ISSUED_NUMBERS", range(5, 11))

    assert start(add_caller("other", "13800000002")) == 10
    assert Task.objects.count() == 7
    largest = user.get(f"/api/call-records/record/{2**63 - 1}").json()["data"]["call_record"]
    assert (largest["call_id"], largest["platform"]) == (2**63 - 1, "other")


def test_a_call_whose_web_process_died_ends_and_is_no_pass(user):
    """No broker runs here, which is the worst case: the call ends all the same."""
    call, _ = calls.connect_call(Call.objects.get(number=start(user)))
    calls.renew_call(call, {"audio": [4, 12.0]})
    sweep_calls()
    assert Task.objects.get().state == "RUNNING"

    Call.objects.update(lease_ends=timezone.now() - TIME_TO_CATCH_UP)
    sweep_calls()

    task = Task.objects.get()
    assert (task.state, task.suggestion) == ("SUCCEEDED", "review")
    assert (task.coverage[0]["status"], task.coverage[0]["gaps"]) == ("partial", [[0, 12]])


def test_a_page_on_another_origin_can_use_the_routes(user):
    asking = {"Origin": "http://127.0.0.1:5173", "Access-Control-Request-Headers": "authorization"}
    preflight = Client().options("/api/call-records/start", headers=asking)
    assert preflight["Access-Control-Allow-Headers"] == "authorization"
    for answer in (preflight, log_in(), log_in(password="wrong"), user.get("/api/users/me")):
        assert answer["Access-Control-Allow-Origin"] == "*"
    assert "Access-Control-Allow-Origin" not in user.post("/call/token/")


def test_a_passed_call_returns_to_the_queue_when_its_level_rises(user):
    call, _ = calls.connect_call(Call.objects.get(number=start(user)))

    def hear_a_scam():
        outcome = Outcome([Reading(Label.SCAM, 1.0, decisive=True)])
        return save_outcome(call.task_id, outcome, {}, {}).level

    assert hear_a_scam() == 2
    decide_task(call.task, "pass", actor=SYSTEM)
    assert not Task.objects.awaiting_review().exists()
    while hear_a_scam() < 3:
        assert Task.objects.get().decision == "pass"
    assert Task.objects.awaiting_review().get().reviews.get().decision == "pass"


def test_a_call_that_was_blocked_after_its_end_reopens_at_level_3(user):
    call = Call.objects.get(number=start(user))
    Call.objects.update(lease_ends=timezone.now())
    assert calls.end_lapsed_call(call.task_id)
    decide_task(call.task, "block", actor=SYSTEM)

    reopened, _ = calls.connect_call(call)

    assert (reopened.level, reopened.cause) == (3, "moderator")


def test_a_caller_gets_the_call_page_and_no_other(user):
    browser = Client()
    signed_in = browser.post("/login/", {"username": "caller", "password": PASSWORD}, follow=True)
    assert signed_in.redirect_chain == [("/call/", 302)]
    assert "All tasks" not in signed_in.text
    for path in ("/", "/review/", "/tasks/", "/upload/", "/vod/", "/terms/", "/webhooks/"):
        assert browser.get(path).status_code == 403
    token = browser.post("/call/token/").json()["access_token"]
    me = Client().get("/api/users/me", headers={"Authorization": f"Bearer {token}"})
    assert me.json()["username"] == "caller"
    assert Client().post("/call/token/").status_code == 302

"""Requests a minute, sign-ins and sockets: each counted across web processes."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from ipaddress import ip_network

import httpx
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client
from websockets import ConnectionClosed
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from tasks_api import logins
from tasks_api.actions import terms
from tests.api.conftest import client_of
from tests.support.server import Api, wait_for
from tests.support.web import PASSWORD
from tests.vendors.huawei_support import Huawei, refusal
from tests.vendors.tencent_support import Account, cos_error


@pytest.fixture(scope="module")
def second_web(web_site):
    limits = {"SCREENROOM_REQUESTS_A_MINUTE": "5", "SCREENROOM_SOCKETS_A_USER": "3"}
    with web_site.web(**limits) as running:
        yield running


@pytest.fixture
def one_a_minute(settings, redis_url):
    settings.REDIS_URL, settings.REQUESTS_A_MINUTE = redis_url, 1


def test_requests_at_one_process_count_at_another(web_site, web_api, second_web):
    assert all(web_api.get("/tasks").is_success for _ in range(4))

    with Api(second_web.url, web_api.key) as same, Api(second_web.url, web_site.new_key()) as other:
        # It is announced first, and still counts once.
        assert same.put("/buckets/b/fifth", content=bytes(100_000)).is_success
        refused = same.get("/tasks")
        assert other.get("/tasks").is_success

    assert (refused.status_code, refused.json()["error"]["code"]) == (429, "rate_limited")
    assert 0 < int(refused.headers["Retry-After"]) <= 60


def test_each_dialect_has_its_own_words_for_too_many(project, one_a_minute):
    huawei, tencent = Huawei(project), Account.of_project(project)
    assert huawei.send("GET").status_code == 200
    assert refusal(huawei.send("GET")) == (429, "IVA.0012")
    tencent.call("DescribeTasks")
    assert tencent.error_of("DescribeTasks").code == "RequestLimitExceeded"
    assert cos_error(tencent.cos.get_object, tencent.bucket, "k").get_error_code() == "SlowDown"


def test_a_wrong_signature_spends_nothing(project, one_a_minute):
    tencent = Account.of_project(project)
    forged = tencent.error_of("DescribeTasks", tencent.vod_client(secret_key="guess"))
    assert forged.code == "AuthFailure.SignatureFailure"
    assert tencent.call("DescribeTasks")["TaskSet"] == []


def test_without_redis_requests_are_served(project, settings, tmp_path):
    settings.REDIS_URL, settings.REQUESTS_A_MINUTE = f"unix://{tmp_path}/none", 1
    api = client_of(project)
    assert [api.get("/api/v1/tasks").status_code for _ in "123"] == [200] * 3


def sign_in(name, peer, forwarded=""):
    headers = {"X-Forwarded-For": forwarded}
    body = {"username": name, "password": "wrong"}
    client = Client(REMOTE_ADDR=peer)
    return client.post("/api/users/login", body, "application/json", headers=headers).status_code


def test_sign_ins_are_counted_by_the_address_that_a_trusted_proxy_saw(db, settings, monkeypatch):
    monkeypatch.setattr(logins, "MOST_FROM_AN_ADDRESS", 1)
    settings.TRUSTED_PROXIES = [ip_network("10.0.0.0/8")]

    assert sign_in("a", "10.0.0.1", "192.0.2.1") == 401
    assert sign_in("b", "10.0.0.1", "192.0.2.2") == 401
    assert sign_in("c", "10.0.0.1", "192.0.2.9, 192.0.2.1, 10.0.0.2") == 429
    assert sign_in("d", "192.0.2.1", "192.0.2.8") == 429
    assert [sign_in("e", f"2001:db8::{host}") for host in (1, 2)] == [401, 429]


def test_sign_ins_at_one_moment_are_refused_only_for_wrong_passwords(web):
    def at_once(name):
        def answer(_):
            body, url = {"username": name, "password": PASSWORD}, f"{web.url}/api/users/login"
            return httpx.post(url, json=body, trust_env=False, timeout=60).status_code

        with ThreadPoolExecutor(14) as threads:
            return sorted(threads.map(answer, range(14)))

    assert at_once("ann") == [200] * 14
    assert at_once("nobody") == [401] * 10 + [429] * 4


def test_a_users_sockets_are_counted_across_processes_and_freed_on_close(web, web_api, second_web):
    account = {"username": "ann", "password": PASSWORD}
    login = httpx.post(
        f"{web.url}/api/users/login", json=account, trust_env=False, timeout=60
    ).json()

    def call(server, number):
        path = f"{login['user']['user_id']}/{number}?token={login['access_token']}"
        return connect(f"ws://{server.host}/api/detection/ws/{path}", proxy=None)

    def closing_words(socket):
        try:
            socket.send('{"type": "heartbeat"}')
            assert json.loads(socket.recv(60))["type"] == "heartbeat_ack"
        except ConnectionClosed as closed:
            return closed.rcvd.code, closed.rcvd.reason

    def is_let_in():
        with call(second_web, 5) as socket:
            return not closing_words(socket)

    with ExitStack() as held, closing(web.browser()) as browser:
        three = [held.enter_context(call(at, n)) for n, at in enumerate((web, web, second_web))]
        assert not any(map(closing_words, three))
        with call(second_web, 4) as fourth:
            assert closing_words(fourth) == (1008, "A user or key may hold 3 sockets open at most.")
        made = web_api.get("/tasks", params={"kind": "call"}).json()["results"]
        assert 4 not in [task["input"]["call_id"] for task in made]
        cookie = {"Cookie": f"sessionid={browser.cookies['sessionid']}"}
        changes = f"ws://{second_web.host}/changes/{web_api.key['project_id']}/"
        with pytest.raises(InvalidStatus):
            connect(changes, origin=second_web.url, additional_headers=cookie, proxy=None)

        three[0].close()
        wait_for(is_let_in, what="the seat to be free")


def test_a_list_and_a_project_hold_only_so_many_terms(project, monkeypatch):
    monkeypatch.setattr(terms, "MOST_A_LIST", 2)
    monkeypatch.setattr(terms, "MOST_A_PROJECT", 3)
    api = client_of(project)

    def add(term, name):
        return api.post("/api/v1/terms", {"term": term, "label": "ad", "list": name}).status_code

    def load(*lines, **options):
        file = SimpleUploadedFile("terms.txt", "\n".join(lines).encode())
        form = {"file": file, "label": "ad", "list": "a", **options}
        return api.post("/api/v1/terms/import", form, format="multipart").status_code

    added = [add(*pair) for pair in ("xa", "ya", "za", "xa", "xb", "yb")]
    assert added == [201, 201, 409, 200, 201, 409]
    assert [load("mango"), load("mango", "kiwi", replace=True)] == [409, 200]
    assert project.terms.count() == 3

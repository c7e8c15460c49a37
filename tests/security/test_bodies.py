"""What a real web process does with a body that is large, unwanted or cut short."""

import hashlib
import io
import json
import resource
import sys
from contextlib import closing, contextmanager

import httpx
import pytest
from tusclient.client import TusClient

from tests.support.server import wait_for
from tests.support.web import answer_on
from tests.vendors.tencent_support import Account

MB = 1024**2
FORM = {"Content-Type": "multipart/form-data; boundary=x"}
JSON = {"Content-Type": "application/json"}
TUS = {"Tus-Resumable": "1.0.0"}
PIECE = TUS | {"Content-Type": "application/offset+octet-stream"}

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="sets another process's limits")


@contextmanager
def limited(web, kind, most):
    before = web.process.rlimit(kind)
    web.process.rlimit(kind, (most, before[1]))
    try:
        yield
    finally:
        web.process.rlimit(kind, before)


@pytest.fixture(autouse=True)
def memory_cap(web):
    """Leaves less to spare than the largest of these bodies, also after threads' stacks."""
    with limited(web, resource.RLIMIT_DATA, web.process.memory_info().data + 200 * MB):
        yield
    assert "Traceback" not in web.log.read_text()


def announce(web, method, target, headers, size):
    with closing(web.begin(method, target, headers | {"Content-Length": size})) as connection:
        return answer_on(connection)


def bearer(api):
    return {"Authorization": api.headers["Authorization"]}


@pytest.mark.parametrize(
    ("method", "target", "headers", "status", "words"),
    [
        ("POST", "/api/v1/tasks", FORM, 401, "not_authenticated"),
        ("PUT", "/api/v1/buckets/b/k", {"Authorization": "Bearer no"}, 401, "revoked"),
        ("PATCH", "/api/v1/uploads/a", PIECE, 401, "not_authenticated"),
        ("POST", "/api/users/login", JSON, 413, '"detail"'),
        ("POST", "/callbacks/unknown", JSON, 404, "not_found"),
        ("POST", "/upload/", FORM, 302, ""),
        ("POST", "/login/", FORM, 302, ""),
        ("POST", "/nowhere", FORM, 404, ""),
        ("POST", "/v2/a/services/video-moderation/tasks", JSON, 401, "IVA.0001"),
        ("POST", "/v3/auth/tokens", JSON, 400, "IVA.0011"),
        ("PUT", "/clip.mp4?q-sign-algorithm=sha1", {}, 403, "<Code>AccessDenied</Code>"),
        ("POST", "/", {"X-TC-Action": "PullUpload"}, 200, "RequestSizeLimitExceeded"),
        ("POST", "/", {"Content-Type": "application/x-www-form-urlencoded"}, 200, "RequestSize"),
        ("POST", "/v3/index.php", JSON, 200, "RequestSizeLimitExceeded"),
        ("POST", "/?Action=StartDetection", JSON, 400, "at most 2.5 MB"),
    ],
)
def test_a_stranger_is_answered_before_any_body_is_sent(
    web, method, target, headers, status, words
):
    answer = announce(web, method, target, headers, 300 * MB)
    assert (answer[0], words in answer[1]) == (status, True), answer


@pytest.mark.parametrize(
    ("method", "route", "headers", "size", "words"),
    [
        ("POST", "tasks", FORM, 5000 * MB, "limit of 400 MB"),
        ("PUT", "buckets/b/k", {}, 400 * MB + 1, "limit of 400 MB"),
        ("POST", "tasks", JSON, 2 * MB + 1, "at most 2 MB"),
        ("POST", "texts", FORM, 3 * MB, "at most 2 MB"),
        ("POST", "terms/import", FORM, 22 * MB, "at most 20 MB"),
    ],
)
def test_too_much_is_refused_by_its_length(web, web_api, method, route, headers, size, words):
    status, body = announce(web, method, f"/api/v1/{route}", headers | bearer(web_api), size)
    assert (status, words in json.loads(body)["error"]["message"]) == (413, True)


def test_the_vendors_refuse_too_much_in_their_own_form(web, web_api):
    account = Account.of_server(web, web_api)
    for method, key, size, code in [
        ("PUT", "clip.mp4", 401 * MB, "EntityTooLarge"),
        ("POST", "video/auditing", 3 * MB, "XMLSizeLimit"),
    ]:
        signed = {"Authorization": account.cos.get_auth(method, account.bucket, key)}
        assert f"<Code>{code}</Code>" in announce(web, method, f"/{key}", signed, size)[1]
    tasks = f"/v2/{web_api.key['project_id']}/services/video-moderation/tasks"
    token = {"X-Auth-Token": web_api.key["token"]}
    assert "IVA.0011" in announce(web, "POST", tasks, token, 13 * MB)[1]
    # The SDKs read no answer until they have sent everything.
    too_much = account.error_of("PullUpload", MediaUrl="x" * 8 * MB)
    assert too_much.code == "RequestSizeLimitExceeded"


def test_the_console_takes_a_members_file_and_names_its_limit(web):
    with closing(web.browser()) as browser:
        cookies = {"Cookie": f"sessionid={browser.cookies['sessionid']}"}
        assert browser.post("/upload/", files={"file": bytes(3 * MB)}).status_code == 302
    status, page = announce(web, "POST", "/upload/", FORM | cookies, 500 * MB)
    assert (status, "at most 400.0\xa0MB" in page) == (413, True)


def test_leave_to_continue_is_given_only_to_a_body_that_is_wanted(web, web_api):
    expects = {"Expect": "100-continue", "Content-Length": MB}
    with closing(web.begin("PUT", "/api/v1/buckets/b/k", expects)) as connection:
        assert answer_on(connection)[0] == 401
    with closing(web.begin("PUT", "/api/v1/buckets/b/e", expects | bearer(web_api))) as connection:
        assert answer_on(connection)[0] == 100
        connection.sendall(bytes(MB))
        assert answer_on(connection)[0] == 201


def test_a_chunked_body_is_refused_when_it_passes_the_limit(web, web_api):
    headers = JSON | bearer(web_api) | {"Transfer-Encoding": "chunked"}
    with closing(web.begin("POST", "/api/v1/texts", headers)) as connection:
        connection.sendall(b"100000\r\n%s\r\n" % bytes(MB) * 3)
        assert answer_on(connection)[0] == 413


def test_a_file_larger_than_the_memory_left_is_stored_whole(web_api):
    blocks = [bytes([number]) * MB for number in range(3)] * 80

    stored = web_api.put("/buckets/b/large", content=iter(blocks)).json()

    digest = hashlib.sha256()
    for block in blocks:
        digest.update(block)
    assert (stored["size"], stored["sha256"]) == (240 * MB, digest.hexdigest())
    assert web_api.delete("/buckets/b/large").status_code == 204


def test_a_body_that_cannot_be_written_is_refused_as_such(web, web_api):
    with limited(web, resource.RLIMIT_FSIZE, 20 * MB):
        answer = web_api.put("/buckets/b/k", content=bytes(24 * MB))
    assert (answer.status_code, answer.json()["error"]["code"]) == (507, "storage_full")


@pytest.mark.parametrize(
    ("body", "status"),
    [
        (b"[" * 2_000_000, 400),
        (b'{"texts": [' + b"[]," * 600_000 + b"0]}", 413),
        (b'{"texts": [' + b"[]," * 19_000 + b"0]}", 400),
        (b'{"texts": ["a"], "labels": "' + b"x," * 900_000 + b'"}', 400),
    ],
    ids=["deep", "wide", "many errors", "many commas"],
)
def test_json_that_is_costly_to_hold_is_refused(web_api, body, status):
    assert web_api.post("/texts", content=body, headers=JSON).status_code == status


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (b"<Request>" + b"<a>" * 40_000 + b"</a>" * 40_000 + b"</Request>", "nested more"),
        (b"<Request>" + b"<a/>" * 600_000 + b"</Request>", "XMLSizeLimit"),
        (b'<!DOCTYPE r [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><Request>&b;</Request>', "DOCTYPE"),
        (b'<?xml version="1.0" encoding="punycode"?>' + b"a" * MB, "not a known text encoding"),
    ],
    ids=["deep", "wide", "entities", "slow codec"],
)
def test_xml_that_is_costly_to_read_is_refused(web, web_api, body, words):
    account = Account.of_server(web, web_api)
    signed = {"Authorization": account.cos.get_auth("POST", account.bucket, "video/auditing")}
    answer = httpx.post(f"{web.url}/video/auditing", content=body, headers=signed, trust_env=False)
    assert (answer.status_code, words in answer.text) == (400, True)


def test_a_client_cannot_choose_the_prefix_of_links(web):
    page = httpx.get(f"{web.url}/login/", headers={"Daphne-Root-Path": "/x"}, trust_env=False)
    assert (page.status_code, '"/x/' in page.text) == (200, False)


def test_a_tus_client_finishes_an_upload_that_broke_off(web, web_api):
    content = b"".join(bytes([number]) * MB for number in range(40))
    tus = TusClient(f"{web.url}/api/v1/uploads", bearer(web_api))
    url = tus.uploader(
        file_stream=io.BytesIO(content), metadata={"filename": "猫.mp4"}
    ).create_url()

    def offset():
        return int(web_api.head(url, headers=TUS).headers["Upload-Offset"])

    headers = PIECE | bearer(web_api) | {"Upload-Offset": 0, "Content-Length": len(content)}
    with closing(web.begin("PATCH", url.removeprefix(web.url), headers)) as connection:
        connection.sendall(content[: 20 * MB + 7])
        wait_for(lambda: offset() >= 16 * MB, what="a slice, while the connection stands")
    wait_for(lambda: offset() == 20 * MB + 7, what="the rest of what was sent")
    assert announce(web, "PATCH", url.removeprefix(web.url), headers, len(content))[0] == 409
    assert web_api.post("/tasks", json={"upload": url}).status_code == 409

    tus.uploader(file_stream=io.BytesIO(content), url=url).upload()

    task = web_api.post("/tasks", json={"upload": url}).json()
    assert task["name"] == "猫.mp4"
    assert task["input"]["sha256"] == hashlib.sha256(content).hexdigest()


def test_an_overlong_header_is_answered(web):
    answer = httpx.get(f"{web.url}/healthz", headers={"Cookie": "a" * 17_000}, trust_env=False)
    assert answer.status_code == 400

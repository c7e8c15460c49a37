import pytest

from tests.calls.client import FIXTURES, PASSWORD, Caller, read_sound

PROJECT = "calls"
PHONE = "13800000001"


@pytest.fixture(scope="session")
def harmless():
    return read_sound(FIXTURES / "speech_harmless.opus")


@pytest.fixture(scope="session")
def casino():
    return read_sound(FIXTURES / "speech_pineapple_casino.opus")


@pytest.fixture(scope="session")
def caller(server):
    account = ["--role", "caller", "--password", PASSWORD, "--phone", PHONE]
    server.run("user", "caller", "--project", PROJECT, *account)
    with Caller(server.url, PHONE) as client:
        yield client


@pytest.fixture(scope="session")
def calls_api(server):
    with server.api(PROJECT) as api:
        api.add_term("pineapple casino", "scam")
        api.add_term("mango lottery", "ad")
        yield api


@pytest.fixture
def set_policy(calls_api):
    """The fixtures' voice is synthetic, so each test says what its score should count for."""

    def set_rules(**rules):
        calls_api.delete("/policies/calls")
        calls_api.post("/policies", json={"name": "calls", **rules}).raise_for_status()

    set_rules(labels=["synthetic_voice", "face_swap"])
    return set_rules


@pytest.fixture
def task_of(calls_api):
    def find(call):
        tasks = calls_api.get("/tasks", params={"kind": "call"}).json()["results"]
        return next((task for task in tasks if task["input"]["call_id"] == call.id), None)

    return find

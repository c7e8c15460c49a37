"""`screenroom serve` as a process: its first start, its children's deaths and its own."""

import os
import re
import signal
import sqlite3
import subprocess
from contextlib import closing

import httpx
import psutil
import pytest

from tests.support.server import Api, Server, running, wait_for


@pytest.fixture(scope="module")
def own_server(tmp_path_factory):
    # Too long for a Unix socket, and with characters that a URL would mangle.
    folder = tmp_path_factory.mktemp("serve") / ("我的 data #1 " + "x" * 90)
    folder.mkdir()
    with Server(
        folder,
        SCREENROOM_LEASE_SECONDS="6",
        SCREENROOM_DRAIN_SECONDS="1",
        SCREENROOM_MODEL_GUNS="off",
        # The tests send one clip again and again, and need each run to take its time.
        SCREENROOM_RESULT_CACHE="off",
    ) as server:
        server.first_output = server.output
        yield server


@pytest.fixture
def api(own_server):
    token = re.search(r"API key: +(\S+)", own_server.first_output)[1]
    with Api(own_server.url, {"token": token}) as api:
        api.add_term("pineapple casino")
        yield api


def actions_on(api, task):
    log = api.get("/audit", params={"subject": f"task:{task['id']}"}).json()["results"]
    return [entry["action"] for entry in log]


def test_the_first_start_prints_a_password_that_opens_the_console(own_server):
    password = re.search(r"Password: (\S+)", own_server.first_output)[1]
    with httpx.Client(base_url=own_server.url, trust_env=False) as browser:
        token = browser.get("/login/").cookies["csrftoken"]
        form = {"username": "admin", "password": password, "csrfmiddlewaretoken": token}
        assert browser.post("/login/", data=form).status_code == 302
        assert browser.get("/").status_code == 200
    assert (own_server.data / "secret_key").stat().st_mode & 0o077 == 0


def test_a_model_that_is_off_is_announced_and_forces_review_only_by_name(own_server, api, clip):
    assert "SCREENROOM_MODEL_GUNS" in own_server.first_output

    whatever = api.wait(api.upload(clip, forms="image"))
    by_name = api.wait(api.upload(clip, forms="image", labels="terror"))

    assert (whatever["suggestion"], by_name["suggestion"]) == ("pass", "review")
    guns = next(entry for entry in whatever["coverage"] if entry["check"] == "guns")
    assert guns["status"] == "unavailable"
    assert "SCREENROOM_MODEL_GUNS" in guns["reason"]
    with closing(sqlite3.connect(own_server.data / "screenroom.sqlite3")) as database:
        stored = database.execute("SELECT result FROM django_celery_results_taskresult").fetchall()
    assert (f'"{whatever["id"]}"',) in stored


def test_a_second_server_on_the_same_folder_or_port_says_why_not(own_server, tmp_path):
    def refusal(**variables):
        command = [*own_server.command, "serve", "--port", own_server.url.rpartition(":")[2]]
        done = subprocess.run(
            command, env=own_server.environment | variables, capture_output=True, text=True
        )
        assert done.returncode == 2
        return done.stderr

    assert f"at {own_server.url}" in refusal()
    assert "Address already in use" in refusal(SCREENROOM_DATA=str(tmp_path))


@pytest.mark.faults
def test_children_killed_mid_task_come_back_and_the_task_ends_once(own_server, api, slow_clip):
    task = api.wait(api.upload(slow_clip), ["RUNNING"])
    before = own_server.descendants()

    for child in psutil.Process(own_server.process.pid).children():
        child.kill()
    wait_for(lambda: not running(before), what="the pool processes to follow their parents")
    own_server.wait_until_ready()

    finished = api.wait(task)
    assert finished["state"] == "SUCCEEDED"
    assert len([s for s in finished["segments"] if s["sub_label"] == "term"]) == 1
    assert "task.recovering" in actions_on(api, task)


@pytest.mark.faults
def test_sigterm_is_no_crash_for_a_worker_that_is_claiming_its_job(own_server, api, clip):
    worker = own_server.pool_process("files")
    worker.suspend()
    task = api.upload(clip, labels="porn")
    with closing(sqlite3.connect(next(own_server.data.glob("*.sqlite3")), timeout=60)) as database:
        database.execute("BEGIN IMMEDIATE")
        naps = worker.num_ctx_switches().voluntary
        worker.resume()
        wait_for(lambda: worker.num_ctx_switches().voluntary > naps + 20, what="it to wait")
        worker.terminate()

    assert api.wait(task)["state"] == "SUCCEEDED"
    assert running([worker]) == [worker]


@pytest.mark.faults
def test_sigterm_leaves_nothing_and_the_next_start_needs_no_network(
    own_server, api, slow_clip, site
):
    task = api.wait(api.upload(slow_clip), ["RUNNING"])
    family = own_server.descendants()

    assert own_server.stop() == 0
    assert running(family) == []
    assert "Traceback" not in own_server.output

    own_server.environment |= dict.fromkeys(["HF_ENDPOINT", "HTTP_PROXY", "HTTPS_PROXY"], site.url)
    own_server.start()
    assert api.wait(task)["state"] == "SUCCEEDED"
    assert "Password" not in own_server.output
    assert site.received == []


@pytest.mark.faults
def test_sigkill_leaves_no_orphan(own_server):
    family = own_server.descendants()

    os.kill(own_server.process.pid, signal.SIGKILL)

    wait_for(lambda: not running(family), what="every child to end")
    with pytest.raises(httpx.ConnectError):
        httpx.get(f"{own_server.url}/healthz", trust_env=False)

"""Two web servers and two workers on PostgreSQL, Redis and S3, and what can befall them."""

import json
import random
import ssl
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import httpx
import psutil
import psycopg
import pytest
import redis
from celery import Celery
from websockets.sync.client import connect

from tasks_api import broker
from tests.calls.client import PASSWORD, TALK, Caller
from tests.support.cluster import Cluster
from tests.support.server import Api, running, wait_for
from tests.support.services import Nginx, Postgres, Redis

pytestmark = pytest.mark.faults


@pytest.fixture(scope="module")
def postgres():
    with Postgres() as running:
        yield running


@pytest.fixture(scope="module")
def redis_server():
    with Redis() as running:
        yield running


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, variables, postgres, redis_server, s3):
    with Cluster(
        tmp_path_factory.mktemp("hosts"),
        webs=2,
        queues=["files,network,live,streams", "files,network"],
        DATABASE_URL=postgres.url,
        REDIS_URL=redis_server.url,
        SCREENROOM_DRAIN_SECONDS="50",
        **s3.new_bucket(),
        **variables,
    ) as running:
        yield running


@pytest.fixture(scope="module")
def api(cluster):
    with cluster.webs[0].api("faults") as client:
        yield client


@pytest.fixture(scope="module")
def caller(cluster, api):
    account = ["--role", "caller", "--password", PASSWORD, "--phone", "13800000001"]
    cluster.webs[0].run("user", "caller", "--project", "faults", *account)
    with Caller(cluster.webs[0].url, "13800000001") as client:
        yield client


def host_in(cluster, trap):
    return next(host for host in cluster.workers if host.holds(trap.caught()[-1]))


def test_hosts_that_start_together_migrate_once_and_are_all_ready(cluster):
    outputs = [host.output for host in [*cluster.webs, *cluster.workers]]
    assert sum("Preparing the database" in output for output in outputs) == 1
    assert not any("Traceback" in output for output in outputs)
    for web in cluster.webs:
        web.wait_until_ready()


def test_what_one_host_takes_in_the_others_check_serve_and_delete(cluster, work, s3):
    held = [work.spring("hold"), work.spring("hold")]
    assert {host_in(cluster, trap) for trap in held} == set(cluster.workers)
    for trap in held:
        trap.remove()
    with ThreadPoolExecutor(4) as clients:
        list(clients.map(lambda _: work.submit(), range(12)))
    work.assert_each_was_done_once()

    with Api(cluster.webs[1].url, work.api.key) as other:
        task = other.task(work.tasks[-1])
        some = other.get(task["media_url"], headers={"Range": "bytes=100-299"})
        assert (some.status_code, some.content) == (206, work.clip.read_bytes()[100:300])
        for each in work.tasks:
            other.delete(f"/tasks/{each['id']}").raise_for_status()
        wait_for(lambda: not s3.keys(cluster.variables), what="an empty bucket")
        assert other.get(task["media_url"]).status_code == 404
    for host in [*cluster.webs, *cluster.workers]:
        assert not list((host.data / "media").iterdir())


def test_the_example_proxy_passes_uploads_ranges_and_sockets(cluster, api, caller):
    content, path = random.Random(1).randbytes(3_000_000), "/buckets/films/a//b%20c.mp4"
    with Nginx([web.url for web in cluster.webs]) as proxy:
        trust = ssl.create_default_context(cafile=proxy.certificate)
        options = {"headers": api.headers, "verify": trust, "trust_env": False, "timeout": 60}
        with httpx.Client(base_url=f"{proxy.url}/api/v1", **options) as client:
            assert client.put(path, content=content).json()["key"] == "a//b c.mp4"
            client.delete(path).raise_for_status()
            task = client.post("/tasks", files={"file": content}).raise_for_status().json()
            link = proxy.url + urlsplit(task["media_url"]).path
            assert client.get(link, headers={"Range": "bytes=-9"}).content == content[-9:]
        with connect(caller.address(caller.start(), url=proxy.url), ssl=trust, proxy=None) as call:
            call.send('{"type": "heartbeat"}')
            assert any(json.loads(message)["type"] == "heartbeat_ack" for message in call)
    api.wait(task)


def test_a_call_started_on_one_host_is_held_on_another_and_judged_on_a_third(cluster, api, caller):
    api.add_term("mango lottery", "scam", "block")
    with caller.call(url=cluster.webs[1].url) as call:
        call.say("Send it all to the mango lottery")
        assert call.result(TALK)["is_risk"]


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"SCREENROOM_SECRET_KEY": ""}, "Set SCREENROOM_SECRET_KEY to the same value"),
        ({"SCREENROOM_SECRET_KEY": "x" * 64}, "written under another secret key"),
        ({"PGOPTIONS": "-c no_such_setting=1"}, "cannot be opened: connection failed"),
    ],
)
def test_a_host_that_is_set_up_wrongly_says_how(cluster, api, tmp_path, wrong, cause):
    web = cluster.webs[0]
    done = subprocess.run(
        [*web.command, "web", "--port", "0"],
        env=web.environment | {"SCREENROOM_DATA": str(tmp_path)} | wrong,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert (done.returncode, cause in done.stderr) == (2, True), done.stderr


def test_workers_pass_over_a_task_that_another_has_locked(cluster, work):
    held = [work.spring("hold"), work.spring("hold")]
    locked, behind = work.submit(), work.submit()
    with psycopg.connect(cluster.variables["DATABASE_URL"]) as stuck:
        stuck.execute("SELECT 1 FROM tasks_api_task WHERE id = %s FOR UPDATE", [locked["id"]])
        for trap in held:
            trap.remove()
        assert work.api.wait(behind)["state"] == "SUCCEEDED"
        assert work.api.task(locked)["state"] == "PENDING"
    work.assert_each_was_done_once()


def test_messages_that_come_twice_do_nothing_twice(work, redis_server):
    trap = work.get_under_way()
    with Celery(broker=redis_server.url, set_as_current=False) as sender:
        for _ in range(10):
            sender.send_task(broker.RUN_JOB, ["files"], queue="files")
            sender.send_task(broker.DELIVER, queue="network")
    with redis.Redis.from_url(redis_server.url) as queues:
        wait_for(lambda: not queues.exists("files", "network"), what="the messages to be taken")
    trap.remove()

    work.assert_each_was_done_once()
    assert len(trap.caught()) == 1
    assert len(work.site.received) == len(work.tasks) + len(work.decided)


def test_the_broker_restarts_empty(work, redis_server):
    held = [work.get_under_way(), work.spring("hold")]
    work.submit()

    redis_server.kill()
    work.submit()
    held[0].remove()
    work.api.wait(held[0].task)
    redis_server.start()
    held[1].remove()

    work.assert_each_was_done_once()
    assert [len(trap.caught()) for trap in held] == [1, 1]
    # Both workers take messages again.
    assert len({work.spring("hold").caught()[0] for _ in range(2)}) == 2


def test_the_database_is_cut_for_ten_seconds(cluster, work, postgres):
    ends_meanwhile, ends_later = work.get_under_way(), work.spring("hold")
    work.submit()
    # So that the web server's pool is full of connections that will be dead.
    with ThreadPoolExecutor(12) as clients:
        list(clients.map(work.api.task, work.tasks * 8))

    postgres.kill()
    ends_meanwhile.remove()
    with Api(cluster.webs[1].url, work.api.key) as other:
        began = time.monotonic()
        refusal = other.get("/tasks")
        time.sleep(max(0, began + 10 - time.monotonic()))
    postgres.start()

    assert (refusal.status_code, refusal.json()["error"]["code"]) == (503, "database_unavailable")
    work.api.wait(ends_meanwhile.task)
    ends_later.remove()
    work.assert_each_was_done_once()
    # The cut outlasted their leases, yet neither had to start again.
    for trap in (ends_meanwhile, ends_later):
        assert "task.recovering" not in work.history(trap.task)


def test_a_worker_that_was_given_up_for_dead_writes_nothing(work):
    trap = work.get_under_way()
    frozen = psutil.Process(trap.caught()[0])
    frozen.suspend()
    trap.remove()
    try:
        work.api.wait(trap.task)
    finally:
        frozen.resume()

    for held in [work.spring("hold"), work.spring("hold")]:
        held.remove()
    assert frozen.pid in [held.caught()[0] for held in work.traps[1:]]
    work.assert_each_was_done_once()


def test_sigterm_drains_a_worker(cluster, work):
    trap = work.get_under_way()
    other = work.spring("hold")
    waiting = work.submit()
    host = host_in(cluster, trap)
    scheduler = next(each for each in host.descendants() if "beat" in each.cmdline())

    host.process.terminate()
    wait_for(lambda: not running([scheduler]), what="the signal to reach the host's processes")
    trap.remove()

    assert host.process.wait(60) == 0
    assert work.history(trap.task)[1:4] == ["task.starting", "task.running", "task.succeeded"]
    assert work.api.task(waiting)["state"] == "PENDING"
    other.remove()
    work.assert_each_was_done_once()
    host.start()
    cluster.wait_for_workers()


def test_a_worker_is_killed_with_its_whole_host(cluster, work):
    trap = work.get_under_way()

    host_in(cluster, trap).kill_everything()
    trap.remove()

    work.assert_each_was_done_once()
    assert "task.recovering" in work.history(trap.task)

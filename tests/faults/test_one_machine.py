"""`screenroom serve` on a small disk of its own, and what can befall it."""

import contextlib
import subprocess
import time
from urllib.parse import urlsplit

import pytest

from tests.support.http import LoopbackSite
from tests.support.server import Server, answers, is_listening, wait_for
from tests.support.workload import Workload, callbacks_by_task

pytestmark = pytest.mark.faults


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Its `data` is a file system of 64 MB, if this user may mount one."""
    data = tmp_path_factory.mktemp("serve") / "data"
    data.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=64m,mode=700", "tmpfs", data], check=False)
    yield data.parent
    if data.is_mount():
        subprocess.run(["umount", "--lazy", data], check=True)


@pytest.fixture(scope="module")
def server(folder, variables):
    with Server(folder, SCREENROOM_STALL_SECONDS="20", **variables) as running:
        yield running


@pytest.fixture(scope="module")
def api(server):
    with server.api("faults") as client:
        yield client


@contextlib.contextmanager
def filled(disk):
    assert disk.is_mount()
    with (disk / "ballast").open("wb", buffering=0) as ballast, contextlib.suppress(OSError):
        for _ in range(1025):
            ballast.write(bytes(64 * 1024))
    try:
        yield
    finally:
        (disk / "ballast").unlink()


def test_everything_is_killed_and_started_again(server, work):
    trap = work.get_under_way()

    server.kill_everything()
    trap.remove()
    server.start()

    work.assert_each_was_done_once()
    assert "task.recovering" in work.history(trap.task)


def test_the_disk_fills(server, work):
    if not server.data.is_mount():
        pytest.skip("Only root can mount a small file system to fill.")
    trap = work.get_under_way()

    with filled(server.data):
        trap.remove()
        small, large = (
            work.api.post("/tasks", files={"file": bytes(size)}) for size in (1000, 5_000_000)
        )
        wait_for(lambda: "disk is full. The detect job" in server.output, what="a job to notice")
        # Longer than a lease, and than three attempts.
        time.sleep(10)

    for refusal in (small, large):
        assert (refusal.status_code, refusal.json()["error"]["code"]) == (507, "storage_full")
    work.assert_each_was_done_once()


def test_a_decoder_hangs(server, work):
    trap = work.spring("hang")
    work.submit()
    trap.remove()

    work.assert_each_was_done_once()
    assert "task.recovering" in work.history(trap.task)
    assert "trapped_decoder.py" in server.output, "the log says where it hung"


def test_a_file_that_kills_its_worker_three_times_fails_and_harms_no_other(work):
    trap = work.spring("crash")
    work.tasks.remove(trap.task)
    others = [work.submit() for _ in range(3)]

    failed = work.api.wait(trap.task)

    assert (failed["state"], failed["error"]["code"]) == ("FAILED", "worker_died")
    assert (len(trap.caught()), failed["segments"]) == (3, [])
    work.assert_each_was_done_once()
    assert not any("task.recovering" in work.history(other) for other in others)
    wait_for(lambda: failed["id"] in callbacks_by_task(work.site), what="the failure's callback")


def test_the_webhook_receiver_is_down(api, traps):
    with LoopbackSite() as site:
        work = Workload(api, site, traps)
    work.get_under_way().remove()

    def all_have_failed():
        messages = [api.get("/deliveries", params={"task": t["id"]}).json() for t in work.tasks]
        return all(page["results"] and page["results"][-1]["attempts"] for page in messages)

    wait_for(all_have_failed, what="an attempt at every callback", pause=0.3)
    with LoopbackSite(port=site.port) as work.site:
        work.site.routes = site.routes
        work.assert_each_was_done_once()


def test_sigterm_lets_an_upload_end_and_the_next_start_checks_it(server, work):
    port = urlsplit(server.url).port
    content = work.clip.read_bytes()

    def halves():
        yield content[:1000]
        # Connections are read in turn, so by its answer the upload's head has been read.
        assert answers(f"{server.url}/healthz")
        server.process.terminate()
        wait_for(lambda: not is_listening(port), what="the port to close")
        yield content[1000:]

    work.api.put("/buckets/films/clip.mp4", content=halves()).raise_for_status()
    assert server.process.wait(60) == 0
    assert "not caught" not in server.output
    server.start()

    named = {
        "object": {"bucket": "films", "key": "clip.mp4"},
        "callback_url": f"{work.site.url}/hook",
    }
    work.tasks.append(work.api.post("/tasks", json=named).json())
    work.assert_each_was_done_once()

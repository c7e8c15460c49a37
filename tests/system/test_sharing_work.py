"""Two file workers: long files in parts, short ones passing them, and results used again."""

import sqlite3
from contextlib import closing

import pytest

from detection.media.compose import write_clip
from tests.support.server import Server, wait_for

pytestmark = pytest.mark.faults


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    settings = {"SCREENROOM_FILE_WORKERS": "2", "SCREENROOM_PART_SECONDS": "20"}
    with Server(tmp_path_factory.mktemp("pair"), **settings) as server:
        yield server


@pytest.fixture
def api(pair, request):
    api = pair.api(request.node.name[-40:].strip("_"))
    api.add_term("pineapple casino")
    return api


@pytest.fixture(scope="module")
def long_clip(tmp_path_factory):
    pages = [(f"Page {number}", 1) for number in range(56)]
    scenes = [("PINEAPPLE CASINO", 2), *pages, ("PINEAPPLE CASINO", 4), *pages, ("The end", 2)]
    return write_clip(tmp_path_factory.mktemp("clips") / "long.mp4", scenes, rate=1)


def rows(server, query, *values):
    with closing(sqlite3.connect(next(server.data.glob("*.sqlite3")))) as database:
        return database.execute(query, values).fetchall()


def is_copied(server, task):
    query = "SELECT evidence FROM tasks_api_segment WHERE task_id = ?"
    return all("-copy-" in name for (name,) in rows(server, query, task["id"]))


def found(task):
    return [(s["start"], s["end"], s["form"], s["keywords"]) for s in task["segments"]]


def submit_in_parts(api, pair, clip):
    """Both workers say that they are alive a moment after the first one does."""
    workers = "SELECT name FROM tasks_api_worker WHERE queue = 'files'"
    wait_for(lambda: len(rows(pair, workers)) == 2, what="both workers")
    task = api.upload(clip, labels="ad")
    parts = "SELECT id FROM tasks_api_job WHERE kind = 'part' AND lease != ''"
    wait_for(lambda: len(rows(pair, parts)) == 2, what="both parts to start")
    return task


def test_a_long_file_is_shared_shows_its_findings_early_and_lets_a_short_one_pass(
    api, pair, long_clip, clip
):
    long = submit_in_parts(api, pair, long_clip)
    short = api.wait(api.upload(clip, labels="ad"))
    early = wait_for(lambda: (task := api.task(long))["segments"] and task)
    assert (short["state"], early["state"]) == ("SUCCEEDED", "RUNNING")

    done = api.wait(long)
    term = ["pineapple casino"]
    assert found(done) == [(0, 2, "ocr", term), (58, 62, "ocr", term)]
    assert (done["duration"], done["suggestion"]) == (120, "review")
    assert api.get(done["segments"][1]["evidence_url"]).content[:2] == b"\xff\xd8"


def test_stopping_a_shared_file_stops_every_part(api, pair, long_clip):
    task = submit_in_parts(api, pair, long_clip)
    api.post(f"/tasks/{task['id']}/stop").raise_for_status()
    assert api.wait(task)["state"] == "STOPPED"
    assert rows(pair, "SELECT id FROM tasks_api_job WHERE task_id = ?", task["id"]) == []


def test_a_result_is_used_again_until_the_terms_change(api, pair, clip):
    first = api.wait(api.upload(clip, labels="ad"))
    again = api.wait(api.upload(clip, labels="ad"))
    assert (found(again), again["coverage"]) == (found(first), first["coverage"])
    assert is_copied(pair, again)

    api.delete(f"/tasks/{first['id']}").raise_for_status()
    assert api.get(again["segments"][0]["evidence_url"]).content[:2] == b"\xff\xd8"

    stranger = pair.api("stranger")
    stranger.add_term("pineapple casino")
    assert not is_copied(pair, stranger.wait(stranger.upload(clip, labels="ad")))

    api.add_term("goodbye")
    assert (4, 6, "ocr", ["goodbye"]) in found(api.wait(api.upload(clip, labels="ad")))

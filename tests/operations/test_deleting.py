import json
import random
import sqlite3
from contextlib import closing

import httpx
import pytest

from detection.media.compose import write_clip
from tasks_api.models import StoredObject
from tasks_api.models.providers import Callback
from tests.operations.test_backups import FIRST, Install
from tests.providers.conftest import own, tiny_clip  # noqa: F401
from tests.providers.support import API, vod_event, vod_review, vod_segment
from tests.support.server import wait_for
from tests.vendors.huawei_support import Huawei, publish, store_report

PLANTED = "quokka"


def files_holding(folder, needle):
    found = []
    for path in folder.rglob("*"):
        try:
            if path.is_file() and needle.lower() in path.read_bytes().lower():
                found.append(str(path.relative_to(folder)))
        except FileNotFoundError:
            continue
    return found


def test_no_byte_of_a_deleted_task_stays_in_the_data_folder(server, live_api, site, tmp_path):
    if not (server.data / "screenroom.sqlite3").exists():
        pytest.skip("PostgreSQL keeps its files elsewhere")
    clip = write_clip(tmp_path / "quokka.mp4", [("QUOKKA LOTTERY TONIGHT", 2)], rate=1)
    site.routes["/hook"] = (200, {}, b"")
    live_api.add_term("lottery")
    fields = {"callback_url": f"{site.url}/hook", "metadata": json.dumps({"title": PLANTED})}
    checked = live_api.wait(live_api.upload(clip, **fields))
    live_api.post(f"/tasks/{checked['id']}/decision", json={"decision": "block"})
    live_api.post("/appeals", json={"task": checked["id"], "reason": PLANTED}).raise_for_status()
    provider = live_api.post("/providers", json={"name": "inbox", "kind": "tencent_vod"}).json()
    event = vod_event(vod_review(vod_segment(1, Form="OCR", Text=f"The {PLANTED} said so")))
    httpx.post(provider["callback_url"], json=event, trust_env=False).raise_for_status()

    def indexed_tasks():
        with closing(sqlite3.connect(server.data / "screenroom.sqlite3")) as database:
            query = "SELECT task_id FROM tasks_api_searchtext WHERE text LIKE '%quokka%'"
            return {task_id for (task_id,) in database.execute(query)}

    wait_for(lambda: len(indexed_tasks()) == 2 and len(site.received) == 2, what="the copies")
    folder = server.data / "media" / "tasks" / checked["id"][:2] / checked["id"]
    assert b"QUOKKA" in site.received[0].body
    assert {".jpg", ".gz"} <= {path.suffix for path in folder.iterdir()}
    assert files_holding(server.data, clip.read_bytes())

    for task_id in indexed_tasks():
        live_api.delete(f"/tasks/{task_id}").raise_for_status()

    wait_for(lambda: not files_holding(server.data, PLANTED.encode()), what="the traces to go")
    assert not folder.exists()
    assert not files_holding(server.data, clip.read_bytes())
    assert PLANTED not in server.output.lower()


def test_scrub_clears_what_sqlite_leaves_behind_and_keeps_the_rest(tmp_path):
    install, chance = Install(tmp_path, FIRST), random.Random(1)
    words = [f"{chance.getrandbits(64):016x}" for _ in range(600)]
    add = (
        "INSERT INTO tasks_api_searchtext (task_id, sources, text, tokens) "
        "SELECT min(id), '[]', ?1, ?1 FROM tasks_api_task"
    )
    with closing(sqlite3.connect(tmp_path / "screenroom.sqlite3", isolation_level=None)) as stored:
        stored.executescript("PRAGMA secure_delete=OFF; PRAGMA synchronous=OFF")
        for word in words:
            stored.execute(add, [word])
        for word in words[::2]:
            stored.execute("DELETE FROM tasks_api_searchtext WHERE text = ?", [word])

    def left():
        content = b"".join(path.read_bytes() for path in tmp_path.glob("*.sqlite3*"))
        # The index stores only the part of a word that differs from the one before.
        return [word for word in words if word[-10:].encode() in content]

    assert set(left()) > set(words[1::2])
    install.run("scrub")

    assert left() == words[1::2]
    with closing(sqlite3.connect(tmp_path / "screenroom.sqlite3")) as stored:
        query = "SELECT count(*) FROM search_index WHERE search_index MATCH ?"
        assert stored.execute(query, [words[1]]).fetchone() == (1,)


def test_scrub_makes_no_database_in_a_wrong_folder(tmp_path, screenroom, monkeypatch):
    monkeypatch.setenv("SCREENROOM_DATA", str(tmp_path))
    status, _, errors = screenroom("scrub")
    assert (status, "There is no database in" in errors) == (2, True)


def test_a_callback_that_repeats_a_deleted_task_is_not_kept(own):  # noqa: F811
    own.add_provider("tencent_vod", keys=False)
    event = vod_event(vod_review(vod_segment(1, Form="OCR", Text=PLANTED)))
    own.api.delete(f"{API}/tasks/{own.call_back(event)['task']}")

    assert "has been deleted" in own.call_back(event)["reason"]
    assert [bytes(callback.body) for callback in Callback.objects.all()] == [b""]


def test_a_hosted_result_goes_whichever_api_deletes_its_task(own, project):  # noqa: F811
    task = Huawei(project).create()
    store_report()
    publish()
    hosted = StoredObject.objects.filter(key__startswith="hosting/")
    assert hosted.exists()

    assert own.api.delete(f"{API}/tasks/{task.id}").status_code == 204
    assert not hosted.exists()

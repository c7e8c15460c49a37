"""Huawei's official SDK against the real server."""

import json
import os
import re
import subprocess
import sys
import threading
import uuid
from pathlib import Path

import httpx
import pytest
import redis

from console import environment
from detection.media.compose import write_clip
from tests.support.http import LoopbackSite
from tests.support.server import ENDED, wait_for
from tests.vendors.huawei_support import (
    ANALYZE,
    MODERATION,
    OCR,
    SDK_HOME,
    ClientRequestException,
    sdk_client,
    vas,
)

ROOT = Path(__file__).parents[2]
STREAM = f"results-{uuid.uuid4().hex}"
HOSTING = vas.TaskOutput(hosting=vas.TaskOutputHosting())


@pytest.fixture(scope="module")
def api(server, tmp_path_factory):
    """A project with a term, and clips that show it from 1 s to 2 s. One also speaks it."""
    folder, scenes = tmp_path_factory.mktemp("clips"), [("", 1), ("PINEAPPLE CASINO", 1), ("", 1)]
    speech = ROOT / "tests/fixtures/speech_pineapple_casino.opus"
    with server.api(f"huawei-{uuid.uuid4().hex[:8]}") as api:
        api.add_term("pineapple casino")
        for name, sound in [("demo.mp4", None), ("spoken.mp4", speech)]:
            clip = write_clip(folder / name, scenes, sound=sound, size=(480, 270), rate=5)
            api.put(f"/buckets/obs-iva/input/{name}", content=clip.read_bytes()).raise_for_status()
        yield api


@pytest.fixture(scope="module")
def client(server, api):
    return sdk_client(server.url, api.key)


@pytest.fixture(scope="module")
def receiver():
    with LoopbackSite() as site:
        site.routes["/hook"] = (204, {}, b"")
        yield site


def from_bucket(name):
    return vas.TaskInput("obs", [vas.TaskInputData(bucket="obs-iva", path=f"input/{name}")])


def from_url(url):
    return vas.TaskInput("url", [vas.TaskInputData(url=url)])


def create(client, service, source, output=HOSTING, common=None, name="task-test"):
    config = common and vas.TaskServiceConfig(common)
    body = vas.CreateTasksRequestBody(
        name, service_version="1.2", input=source, output=output, service_config=config
    )
    return client.create_tasks(vas.CreateTasksRequest(service, body)).body[0].id


def wait(client, service, task_id, states=ENDED):
    def reached():
        task = client.show_task(vas.ShowTaskRequest(service, task_id))
        return task if task.state in states else None

    return wait_for(reached, what=f"task {task_id}", pause=0.2)


def test_moderation_reaches_every_output_and_so_does_a_decision(
    server, api, client, receiver, monkeypatch
):
    output = vas.TaskOutput(
        obs=vas.TaskOutputObs("obs-iva", "output/"),
        hosting=vas.TaskOutputHosting(),
        webhook=vas.TaskOutputWebhook(f"{receiver.url}/hook", {"X-Key": "open sesame"}),
        localpath=vas.TaskOutputLocalpath(str(server.folder / "output/huawei")),
        dis=vas.TaskOutputDis(STREAM),
    )
    common = {"frame_interval": 1, "categories": "porn", "text_categories": "ad"}
    common |= dict.fromkeys(("use_ocr", "use_sis", "upload"), "true")
    task_id = create(client, MODERATION, from_bucket("spoken.mp4"), output, common, "审核-1")
    task = wait(client, MODERATION, task_id)

    assert (task.state, task.hosting_result.status) == ("SUCCEEDED", "AVAILABLE")
    assert task.hosting_result.overdue_date > task.created_at
    file = json.loads(task.hosting_result.data)
    (frame,) = [one for one in file["result"]["frames"] if "ocr_ad" in one["suspect_categories"]]
    assert (frame["frame_begin"], frame["frame_end"]) == (1.0, 2.0)
    assert frame["detail"]["ocr_ad"] == [{"text": "PINEAPPLE CASINO"}]
    assert {"ad": ["pineapple casino"]} in [voice["detail"] for voice in file["result"]["voices"]]
    picture = api.get(f"/buckets/obs-iva/output/{frame['frame_img_path']}")
    assert picture.content.startswith(b"\xff\xd8")
    assert api.task({"id": task_id})["origin"] == "huawei"

    monkeypatch.setenv("SCREENROOM_DATA", str(server.data))
    broker = redis.Redis(unix_socket_path=str(environment.broker_socket()))
    (hosted,) = task.output.hosting.obs

    def outputs(count):
        wait_for(lambda: len(receiver.received) == count, what="the webhook")
        assert receiver.received[-1].headers["X-Key"] == "open sesame"
        copies = [
            client.show_task(vas.ShowTaskRequest(MODERATION, task_id)).hosting_result.data,
            api.get(f"/buckets/obs-iva/output/{task_id}/result.json").content,
            api.get(f"/buckets/{hosted.bucket}/{hosted.path}").content,
            (server.folder / "output/huawei" / task_id / "result.json").read_bytes(),
            receiver.received[-1].body,
            broker.xrange(STREAM)[count - 1][1][b"data"],
        ]
        return [json.loads(copy)["result"] for copy in copies]

    assert outputs(1) == [file["result"]] * 6
    api.post(f"/tasks/{task_id}/decision", json={"decision": "pass"}).raise_for_status()
    assert [result["suggestion"] for result in outputs(2)] == ["pass"] * 6

    query = vas.ListTasksDetailsRequest(
        MODERATION, "1.2", "SUCCEEDED", "审核", task_id[:8], 1, 2**50, "name:ASC", 0, 10
    )
    assert [listed.id for listed in client.list_tasks_details(query).tasks] == [task_id]
    assert client.delete_task(vas.DeleteTaskRequest(MODERATION, task_id)).status_code == 202
    wait_for(lambda: api.get(f"/tasks/{task_id}").status_code == 404, what="the deletion")
    with pytest.raises(ClientRequestException) as refused:
        client.show_task(vas.ShowTaskRequest(MODERATION, task_id))
    assert (refused.value.status_code, refused.value.error_code) == (404, "IVA.0005")


def test_ocr_reads_the_area_that_it_is_given(client):
    areas = ("0,0.25,1,0.5;", "0,0,1,0.25")
    ids = [create(client, OCR, from_bucket("demo.mp4"), common={"area": area}) for area in areas]
    inside, outside = (json.loads(wait(client, OCR, one).hosting_result.data) for one in ids)
    shown = {"time_start": "00:00:01", "time_end": "00:00:02", "content": ["PINEAPPLE CASINO"]}
    assert inside == {"name": "obs-iva/input/demo.mp4", "fps": 5, "contents": [shown]}
    assert outside["contents"] == []


def test_a_task_is_stopped_fails_is_updated_and_succeeds(api, client, site):
    asked, may_answer = threading.Event(), threading.Event()

    def slow_page(_):
        asked.set()
        may_answer.wait(60)
        return 200, {}, b"<html>Not a video</html>"

    site.routes["/page"] = slow_page
    site.routes["/demo.mp4"] = (200, {}, api.get("/buckets/obs-iva/input/demo.mp4").content)
    task_id = create(client, ANALYZE, from_url(f"{site.url}/page"))
    assert asked.wait(60)
    client.stop_task(vas.StopTaskRequest(ANALYZE, task_id))
    may_answer.set()
    assert wait(client, ANALYZE, task_id).state == "STOPPED"

    client.start_task(vas.StartTaskRequest(ANALYZE, task_id))
    assert wait(client, ANALYZE, task_id).error.code == "VAS.AIS.00000001.400"

    body = vas.UpdateTaskRequestBody(
        "mended", input=from_url(f"{site.url}/demo.mp4"), output=HOSTING
    )
    assert client.update_task(vas.UpdateTaskRequest(ANALYZE, task_id, body)).name == "mended"
    client.start_task(vas.StartTaskRequest(ANALYZE, task_id))
    result = json.loads(wait(client, ANALYZE, task_id).hosting_result.data)["result"]
    assert any("ocr_ad" in frame["suspect_categories"] for frame in result["frames"])
    with pytest.raises(ClientRequestException) as refused:
        client.stop_task(vas.StopTaskRequest(ANALYZE, task_id))
    assert (refused.value.status_code, refused.value.error_code) == (403, "IVA.0103")


def test_the_sdk_finds_its_project_by_region_and_is_told_of_a_wrong_key(server, api):
    query = vas.ListTasksDetailsRequest(OCR, name_like="nothing")
    assert sdk_client(server.url, api.key, region="cn-north-4").list_tasks_details(query).count == 0
    with pytest.raises(ClientRequestException) as refused:
        sdk_client(server.url, api.key | {"secret_key": "wrong"}).list_tasks_details(query)
    assert (refused.value.status_code, refused.value.error_code) == (401, "IVA.0001")
    assert refused.value.request_id


def test_a_token_is_issued_and_accepted(server, api):
    user = {"name": api.key["access_key"], "password": api.key["secret_key"]}
    identity = {"methods": ["password"], "password": {"user": user}}
    auth = {"identity": identity, "scope": {"project": {"name": "cn-east-3"}}}
    with httpx.Client(base_url=server.url, trust_env=False, timeout=60) as http:
        token = http.post("/v3/auth/tokens", json={"auth": auth}).headers["X-Subject-Token"]
        (project,) = http.get("/v3/projects", headers={"X-Auth-Token": token}).json()["projects"]
    assert project["id"] == api.key["project_id"]


def test_the_snippet_in_the_docs_runs(server, api):
    page = (ROOT / "docs/moving-from-huawei.md").read_text()
    variables = {name.upper(): api.key[name] for name in ("access_key", "secret_key", "project_id")}
    done = subprocess.run(
        [sys.executable, "-c", re.search(r"```python\n(.*?)```", page, re.DOTALL)[1]],
        env=os.environ | variables | {"ENDPOINT": server.url, "HOME": SDK_HOME},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.stdout == "review\n1.0 2.0 ['ocr_ad']\n", done.stderr

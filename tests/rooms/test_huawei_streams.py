"""Huawei's camera and stream inputs, through its official SDK."""

import json
import uuid

import pytest

from tests.rooms.support import bodies
from tests.support.media import TERM, Video, card, write_media
from tests.support.server import wait_for
from tests.vendors.huawei_support import MODERATION, ClientRequestException, sdk_client, vas

COMMON = {"frame_interval": 1, "categories": "ad", "text_categories": "ad", "use_ocr": "true"}


@pytest.fixture
def client(server, rooms_api):
    return sdk_client(server.url, rooms_api.key)


def create(client, source, hook):
    output = vas.TaskOutput(
        hosting=vas.TaskOutputHosting(), webhook=vas.TaskOutputWebhook(hook, {"X-Key": "1"})
    )
    config = vas.TaskServiceConfig(COMMON)
    body = vas.CreateTasksRequestBody(
        "camera", service_version="1.2", input=source, output=output, service_config=config
    )
    return {"id": client.create_tasks(vas.CreateTasksRequest(MODERATION, body)).body[0].id}


def test_a_registered_camera_is_watched_until_it_is_stopped(client, room, site, hook, show):
    camera = f"gate-{uuid.uuid4().hex}"
    source = vas.TaskInput("edgecamera", [vas.TaskInputData(id=camera)])
    with pytest.raises(ClientRequestException, match="No stream is registered"):
        create(client, source, hook)
    site.routes["/a.flv"] = (200, {}, show.read_bytes())
    room.add(camera, f"{site.url}/a.flv")
    task = create(client, source, hook)
    (news,) = wait_for(lambda: bodies(site))
    assert (news["event"], news["finding"]["keywords"]) == ("live.finding", [TERM])
    room.api.post(f"/tasks/{task['id']}/decision", json={"decision": "block"}).raise_for_status()
    assert wait_for(lambda: bodies(site)[1:])[0]["decision"] == "block"

    client.stop_task(vas.StopTaskRequest(MODERATION, task["id"]))
    wait_for(lambda: bodies(site)[2:])
    shown = client.show_task(vas.ShowTaskRequest(MODERATION, task["id"]))
    result = json.loads(shown.hosting_result.data)
    assert (shown.state, result["video_path"]) == ("STOPPED", camera)
    assert result["result"]["frames"][0]["suspect_categories"] == ["ocr_ad"]

    client.start_task(vas.StartTaskRequest(MODERATION, task["id"]))
    wait_for(lambda: len(room.api.task(task)["segments"]) == 2)
    client.delete_task(vas.DeleteTaskRequest(MODERATION, task["id"]))
    assert room.api.get(f"/tasks/{task['id']}").status_code == 404


def test_edgerestful_reads_the_address_in_the_named_answer(client, rooms_api, site, hook, show):
    site.routes["/a.flv"] = (200, {}, show.read_bytes())
    site.routes["/where"] = (200, {}, b'{"data": {"url": "rtsp://127.0.0.2:9/main"}}')
    item = vas.TaskInputData(
        url=f"{site.url}/where", rtsp_path_in_response="data/url", headers={"X-Auth": "hunter2"}
    )
    task = create(client, vas.TaskInput("edgerestful", [item]), hook)
    request = vas.ShowTaskRequest(MODERATION, task["id"])
    assert "private" in wait_for(lambda: client.show_task(request).status)
    site.routes["/where"] = (200, {}, json.dumps({"data": {"url": f"{site.url}/a.flv"}}).encode())
    assert wait_for(lambda: bodies(site))[0]["finding"]["keywords"] == [TERM]
    sent = {(message.path, message.headers.get("X-Auth")) for message in site.received}
    assert sent == {("/where", "hunter2"), ("/a.flv", None), ("/hook", None)}
    assert client.show_task(request).input.data[0].headers == {"X-Auth": "******"}
    rooms_api.delete(f"/tasks/{task['id']}").raise_for_status()


@pytest.mark.parametrize("kind", ["vis", "vcn"])
def test_a_named_stream_is_read_and_no_finding_outlasts_it(
    client, room, site, hook, tmp_path, kind
):
    name = f"{'1' * 20}#{uuid.uuid4().hex}"
    standing = write_media(tmp_path / "a.flv", Video(scenes=[(card(TERM.upper()), 1.5)]))
    site.routes["/a.flv"] = (200, {}, standing.read_bytes())
    room.add(name, f"{site.url}/a.flv")
    source = vas.TaskInput(kind, [vas.TaskInputData(stream_name=name)])
    if kind == "vcn":
        recorder = vas.TaskInputVcn("127.0.0.1", "9", "admin", "hunter2")
        source = vas.TaskInput(kind, [vas.TaskInputData(device_id=name, stream_type=1)], recorder)

    task = create(client, source, hook)
    wait_for(lambda: bodies(site))
    client.stop_task(vas.StopTaskRequest(MODERATION, task["id"]))

    task = room.api.wait(task)
    (segment,) = task["segments"]
    assert (segment["keywords"], segment["end"]) == ([TERM], task["duration"])
    assert task["media"]["frame_rate"] == 10

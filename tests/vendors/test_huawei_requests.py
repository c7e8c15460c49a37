import json
from datetime import UTC, datetime, timedelta

import pytest
from django.db import connection

from tasks_api.actions.audit import SYSTEM
from tasks_api.actions.media import put_object
from tasks_api.actions.policies import update_policy
from tasks_api.actions.reviews import decide_task
from tasks_api.models import Task
from tests.vendors.huawei_support import (
    ANALYZE,
    OBS_INPUT,
    OBS_OUTPUT,
    OCR,
    Huawei,
    refusal,
    task_body,
)

PORN = {"frame_interval": 5, "categories": "porn"}
HOOK = "https://hooks.example/in"
BAD_PARAMETER, BAD_CONFIG = "IVA.0004", "VAS.AIS.00000004.400"


@pytest.fixture
def huawei(project):
    return Huawei(project)


def test_the_references_example_is_translated_and_given_back(huawei):
    common = {
        "frame_interval": 5,
        "categories": "porn,terrorism,politics",
        "text_categories": "porn,ad",
        "upload": "false",
        "use_ocr": "true",
        "use_sis": "",
    }
    given = {
        "name": "审核_task-1",
        "description": "<b>as typed</b> ",
        "input": {"type": "obs", "data": [OBS_INPUT["data"][0] | {"index": 0}]},
        "output": {"obs": OBS_OUTPUT, "hosting": {}},
    }
    task = huawei.create(common, **given)

    assert (task.origin, task.name) == ("huawei", "审核_task-1")
    assert task.rules["labels"] == ["ad", "politics", "porn", "terror"]
    assert not task.rules["labels_if_installed"]
    assert (task.rules["forms"], task.rules["sampling"]["interval"]) == (["image", "ocr"], 5)
    shown = huawei.show(task)
    assert shown.items() >= task_body(common, **given).items()
    assert (shown["state"], shown["hosting_result"]) == ("PENDING", {"status": "NOT_GENERATED"})


def test_defaults_ask_for_what_is_installed(huawei):
    rules = huawei.create().rules
    assert (rules["labels"], rules["labels_if_installed"]) == (["politics", "porn", "terror"], True)
    assert (rules["forms"], rules["sampling"]["interval"]) == (["image"], 5)

    huawei.project.terms.create(text="kiwi", key="kiwi", label="politics", suggestion="review")
    rules = huawei.create(PORN | {"use_sis": True}).rules
    assert {"politics", "porn"} <= set(rules["labels"])
    assert rules["forms"] == ["image", "asr"]


def test_video_analyze_follows_the_default_policy(huawei):
    update_policy(huawei.project.policies.get(), {"labels": ["scam"]}, actor=SYSTEM)
    assert huawei.create(service=ANALYZE).rules["labels"] == ["scam"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "gb18030"])
def test_a_body_is_read_however_it_was_saved_or_typed(huawei, encoding):
    common = {"frame_interval": "2", "categories": " Porn，terrorism,", "use_ocr": None}
    body = json.dumps(task_body(common, name="审核", timing=None), ensure_ascii=False)
    content_type = "application/json" + ("; charset=gb18030" if encoding == "gb18030" else "")
    huawei.send("POST", body=body.encode(encoding), content_type=content_type)
    task = Task.objects.get()
    assert (task.name, task.rules["labels"]) == ("审核", ["porn", "terror"])
    assert task.rules["sampling"]["interval"] == 2


def webhook(**headers):
    return {"output": {"webhook": {"url": HOOK, "headers": headers}}}


@pytest.mark.parametrize(
    ("fields", "code", "cause"),
    [
        ({"name": "two words"}, BAD_PARAMETER, "name: Use only"),
        ({"name": "n" * 101}, BAD_PARAMETER, "name"),
        ({"name": None}, BAD_PARAMETER, "name: This field is required"),
        ({"description": "d" * 501}, BAD_PARAMETER, "description"),
        ({"service_version": "1.2.3"}, BAD_PARAMETER, "service_version"),
        ({"colour": "red"}, BAD_PARAMETER, "colour: Unknown field"),
        ({"timing": {"type": "daily"}}, BAD_PARAMETER, "timing: Not supported"),
        ({"edge_pool_id": "a"}, BAD_PARAMETER, "edge_pool_id: Not supported"),
        ({"input": {"type": "vis", "data": [{"stream_name": "a"}]}}, BAD_PARAMETER, "stream"),
        ({"input": {"type": ["obs"], "data": 1}}, BAD_PARAMETER, "input.type"),
        ({"input": OBS_INPUT | {"data": OBS_INPUT["data"] * 2}}, BAD_PARAMETER, "at most 1"),
        ({"input": {"type": "obs", "data": [{"bucket": "b"}]}}, BAD_PARAMETER, "data.0.path"),
        ({"input": {"type": "obs", "data": [{"bucket": "b", "path": "p"}]}}, "IVA.0005", "'p'"),
        ({"input": {"type": "url", "data": [{"url": "file:///a"}]}}, BAD_PARAMETER, "http://"),
        ({"output": {}}, BAD_PARAMETER, "at least one"),
        ({"output": {"obs": {"bucket": "A B", "path": ""}}}, BAD_PARAMETER, "output.obs"),
        ({"output": {"hosting": {"data_category": ["FaceImage"]}}}, BAD_PARAMETER, "Not supp"),
        ({"output": {"webhook": {"url": "http://127.0.0.1/"}}}, BAD_PARAMETER, "private"),
        (webhook(a="b\r\nc: d"), BAD_PARAMETER, "control character"),
        (webhook(Host="elsewhere"), BAD_PARAMETER, "'Host'"),
        (webhook(**dict.fromkeys("abcdefghijk", "1")), BAD_PARAMETER, "at most 10"),
        ({"output": {"dis": {"stream_name": "files"}}}, BAD_PARAMETER, "own use"),
        ({"output": {"dis": {"stream_name": "unacked_index"}}}, BAD_PARAMETER, "own use"),
        ({"output": {"dis": {"stream_name": "_kombu.binding.files"}}}, BAD_PARAMETER, "letters"),
        ({"common": {"categories": "porn"}}, BAD_CONFIG, "common.frame_interval"),
        ({"common": PORN | {"frame_interval": 0}}, BAD_CONFIG, "frame_interval"),
        ({"common": PORN | {"categories": "porn,spam"}}, BAD_CONFIG, '"spam" is not one of'),
        ({"common": PORN | {"categories": ""}}, BAD_CONFIG, "categories"),
        ({"common": PORN | {"use_ocr": "yes"}}, BAD_CONFIG, "use_ocr"),
        ({"common": PORN | {"area": "0,0,1,1"}}, BAD_CONFIG, "area: Unknown field"),
        ({"common": PORN | {"upload": "true"}}, "VAS.AIS.00000005.400", "obs"),
    ],
)
def test_a_bad_field_is_refused_by_name(huawei, fields, code, cause):
    answer = huawei.send("POST", body=task_body(**fields))
    assert refusal(answer) == (404 if code == "IVA.0005" else 400, code)
    assert cause in answer.json()["error_msg"]
    assert not Task.objects.exists()


@pytest.mark.parametrize(
    "common",
    [{"area": area} for area in ("0,0,1", "0,0,50,50", "0,0,0,1", "a,b,c,d", "0,0,nan,1")]
    + [{"threshold": threshold} for threshold in (1.01, -1, "nan")],
)
def test_a_bad_area_or_threshold_is_refused(huawei, common):
    answer = huawei.send("POST", body=task_body(common), service=OCR)
    assert refusal(answer) == (400, BAD_PARAMETER)
    assert f"service_config.common.{next(iter(common))}" in answer.json()["error_msg"]


def test_bad_bodies_and_routes_get_huaweis_shape(huawei):
    for body in (b"", b"[]", b"{", b'{"name": "\\u0000"}'):
        assert refusal(huawei.send("POST", body=body)) == (400, "IVA.0003")
    assert refusal(huawei.send("POST", body=b" " * 13 * 1024**2)) == (400, "IVA.0011")
    assert refusal(huawei.send("GET", service="video-faces")) == (404, "IVA.0005")
    for rest in ("/a%00", "/a/pause", "/a/b/c"):
        assert refusal(huawei.send("GET", rest)) == (404, "IVA.0005")
    assert refusal(huawei.send("PATCH")) == (405, "IVA.0202")
    assert huawei.send("GET", "/").status_code == 200


def test_several_inputs_make_a_task_each_or_none(huawei):
    urls = [{"url": "https://files.example/a.mp4"}, {"url": "https://files.example/b.mp4"}]
    body = task_body(input={"type": "url", "data": [*urls, {"url": "nonsense"}]})
    assert huawei.send("POST", body=body, service=OCR).status_code == 400
    body["input"]["data"].pop()
    created = huawei.send("POST", body=body, service=OCR).json()
    assert [Task.objects.get(**one).source_url for one in created] == [u["url"] for u in urls]
    assert Task.objects.count() == 2


def test_credentials_are_neither_shown_nor_stored_in_the_clear(huawei):
    task = huawei.create(
        input={"type": "url", "data": [{"url": "https://u:s3cret@files.example/a?sig=s3cret"}]},
        output={"webhook": {"url": f"{HOOK}?key=s3cret", "headers": {"X-Key": "s3cret"}}},
    )
    shown = huawei.show(task)
    assert shown["output"] == {"webhook": {"url": HOOK, "headers": {"X-Key": "******"}}}
    assert "s3cret" not in json.dumps(shown)
    with connection.cursor() as cursor:
        for table in ("huaweitask", "task", "auditentry"):
            cursor.execute(f"SELECT * FROM tasks_api_{table}")
            assert "s3cret" not in str(cursor.fetchall())

    sent_back = {part: shown[part] for part in ("input", "output", "service_config")}
    assert huawei.send("PUT", f"/{task.id}", sent_back | {"name": "new"}).json()["name"] == "new"
    task = Task.objects.get()
    assert "s3cret" in task.source_url
    assert task.huawei.output["webhook"]["headers"] == {"X-Key": "s3cret"}
    sent_back["output"]["webhook"]["url"] = "https://elsewhere.example/"
    assert "X-Key was hidden" in huawei.send("PUT", f"/{task.id}", sent_back).json()["error_msg"]


def test_what_a_task_checks_can_change_only_while_it_is_stopped(huawei):
    task = huawei.create(PORN)
    other, _ = put_object(huawei.project, "obs-iva", "other.mp4", [b"other"], actor=SYSTEM)
    changes = {
        "input": {"type": "obs", "data": [{"bucket": "obs-iva", "path": "other.mp4"}]},
        "output": {"obs": OBS_OUTPUT},
        "service_config": {"common": PORN | {"categories": "terrorism"}},
    }
    for part, value in changes.items():
        assert refusal(huawei.send("PUT", f"/{task.id}", {part: value})) == (403, "IVA.0103")
    assert refusal(huawei.send("POST", f"/{task.id}/start")) == (403, "IVA.0103")

    huawei.send("POST", f"/{task.id}/stop")
    assert huawei.send("PUT", f"/{task.id}", changes).json().items() >= changes.items()
    task.refresh_from_db()
    assert (task.state, task.blob, task.rules["labels"]) == ("STOPPED", other.blob, ["terror"])

    decide_task(task, "pass", actor=SYSTEM)
    assert "decided" in huawei.send("PUT", f"/{task.id}", {"input": OBS_INPUT}).json()["error_msg"]
    assert huawei.send("POST", f"/{task.id}/start").status_code == 200
    assert huawei.show(task)["state"] == "PENDING"


def test_every_list_option(huawei):
    start = datetime(2026, 1, 1, tzinfo=UTC)
    ids = {}
    for day, (name, version) in enumerate([("b_one", "1.2"), ("c-two", "1.0"), ("a_six", "1.2")]):
        ids[name] = huawei.create(name=name, service_version=version).id
        Task.objects.filter(name=name).update(created_at=start + timedelta(day, microseconds=500))
    huawei.create(service=OCR)
    huawei.send("POST", f"/{ids['c-two']}/stop")
    second_day = int(start.timestamp() + 86_400) * 1000

    for query, count, initials in [
        ("", 3, "acb"),
        ("order=name:ASC", 3, "abc"),
        ("order=name:desc", 3, "cba"),
        ("order=created_at:ASC", 3, "bca"),
        ("order=updated_at:DESC", 3, "cab"),
        ("state=STOPPED", 1, "c"),
        ("state=FROZEN", 0, ""),
        ("state=&service_version=1.2", 2, "ab"),
        ("name_like=_", 2, "ab"),
        ("name_like=%25", 0, ""),
        (f"id_like={ids['b_one'][4:20].upper()}", 1, "b"),
        (f"created_since={second_day}&created_until={2**63 - 1}", 2, "ac"),
        (f"created_until={second_day}", 2, "cb"),
        ("offset=0&limit=2", 3, "ac"),
        ("offset=1&limit=2", 3, "ac"),
        ("offset=3&limit=2", 3, "b"),
    ]:
        page = huawei.send("GET", f"?{query}").json()
        assert (page["count"], "".join(t["name"][0] for t in page["tasks"])) == (count, initials)
        assert all("hosting_result" not in task for task in page["tasks"])
    out_of_range = ("limit=5", "offset=1&limit=101", "order=id:ASC", "state=DONE")
    for query in (*out_of_range, "page=1", "colour=red", "state=FAILED&state=STOPPED"):
        assert refusal(huawei.send("GET", f"?{query}")) == (400, BAD_PARAMETER)

"""The console's pages for providers, and an item that a callback made."""

import pytest
from django.test import Client

from tasks_api.actions.accounts import ensure_project, save_member
from tasks_api.actions.audit import SYSTEM
from tasks_api.models.providers import Provider
from tests.providers.support import (
    HUAWEI_TASKS,
    KEYS,
    as_json,
    serve_huawei,
    vod_event,
    vod_review,
    vod_segment,
)


def signed_in(project, role):
    client = Client()
    client.force_login(
        save_member(project, f"{role}-{project}", role=role, password="a-horse-1", actor=SYSTEM)
    )
    return client


@pytest.fixture
def admin(project):
    return signed_in(project, "admin")


def test_an_admin_adds_tests_and_routes_a_provider(own, site, admin):
    form = {"name": "cloud", "endpoint": site.url, "deadline_seconds": 60} | KEYS
    refused = admin.post("/providers/new/huawei/", form)
    assert (refused.status_code, "id of your project" in refused.text) == (400, True)

    page = admin.post("/providers/new/huawei/", form | {"project_id": "p1"}).url
    assert "answered 404" in admin.post(f"{page}test/", follow=True).text
    site.routes[HUAWEI_TASKS] = as_json({"count": 0, "tasks": []})
    tested = admin.post(f"{page}test/", follow=True)
    admin.post(f"{page}route/", {"policy": "default", "routing": "local_first"})

    assert "accepts the keys" in tested.text
    assert not [key for key in KEYS.values() if key in refused.text + tested.text]
    assert own.get("policies/default")["routing"] == "local_first"
    assert "uses this provider" in admin.post(f"{page}remove/", follow=True).text
    admin.post(f"{page}route/", {"policy": "default", "routing": "local"})
    assert admin.post(f"{page}remove/").url == "/providers/"
    assert not Provider.objects.exists()


def test_saving_keeps_the_stored_keys_and_the_list_shows_the_figures(own, site, admin):
    page = f"/providers/{own.add_provider('huawei')['id']}/"
    form = {"endpoint": site.url, "project_id": "p1", "deadline_seconds": 60, "monthly_minutes": 40}
    assert admin.post(page, form).status_code == 302
    serve_huawei(site)
    task = own.submit()
    own.work(2)
    own.api.post(f"/api/v1/tasks/{task['id']}/decision", {"decision": "block"})

    listed = admin.get("/providers/").text

    assert Provider.objects.get().secret_key == KEYS["secret_key"]
    for figure in ('1.0 <span class="muted">of 40', "100% <span", "0 of 1"):
        assert figure in listed


def test_an_unreadable_callback_is_listed_replayed_and_discarded(own, admin):
    page = f"/providers/{own.add_provider('tencent_vod', keys=False)['id']}/"
    callback = f"/providers/callbacks/{own.call_back(b'<script>')['id']}/"

    assert "1 failed" in admin.get("/providers/").text
    assert "not valid JSON" in admin.get(f"{page}?state=failed").text
    body = admin.get(callback)
    assert (body.content, body["Content-Type"]) == (b"<script>", "application/octet-stream")
    admin.post(f"{callback}replay/")
    assert [each["state"] for each in own.get("callbacks")["results"]] == ["pending"]
    admin.post(f"{callback}discard/")
    assert own.get("callbacks")["results"] == []


def test_only_the_admins_of_its_project_see_a_provider(own, project):
    page = f"/providers/{own.add_provider('tencent_vod', keys=False)['id']}/"
    stranger = signed_in(ensure_project("second", actor=SYSTEM), "admin")

    assert signed_in(project, "moderator").get(page).status_code == 403
    assert stranger.get(page).status_code == 404


def test_a_moderator_reviews_what_a_callback_brought(own, project):
    own.add_provider("tencent_vod", keys=False)
    own.call_back(vod_event(vod_review(vod_segment(65, "<img src=x>"))))

    page = signed_in(project, "moderator").get("/review/", follow=True).text

    for words in ("Unconfirmed", "1:05–1:06", "&lt;img src=x&gt;", "The media is with cloud"):
        assert words in page
    assert "<img src=x>" not in page

import pytest
from django.db import IntegrityError, connection, transaction
from rest_framework.test import APIClient

from tasks_api.actions.accounts import create_key, revoke_key
from tasks_api.actions.audit import SYSTEM
from tasks_api.models import AuditEntry

LISTS = ["tasks", "terms", "policies", "audit"]


@pytest.mark.parametrize("header", ["", "Bearer wrong", "Basic abc", "Bearer é"])
@pytest.mark.parametrize("route", [*LISTS, "buckets/b/k"])
def test_a_stranger_is_refused(db, route, header):
    response = APIClient().get(f"/api/v1/{route}", headers={"Authorization": header})

    assert response.status_code == 401
    assert response["WWW-Authenticate"] == "Bearer"
    assert set(response.json()["error"]) == {"code", "message", "fields"}


def test_a_revoked_key_is_refused(project):
    new = create_key(project, actor=SYSTEM)
    headers = {"Authorization": f"Bearer {new.token}"}
    assert APIClient().get("/api/v1/tasks", headers=headers).status_code == 200

    revoke_key(new.key, actor=SYSTEM)

    assert APIClient().get("/api/v1/tasks", headers=headers).status_code == 401


def test_another_project_can_neither_see_nor_change_anything(api, other_api):
    task = api.upload().json()["id"]
    term = api.post("/api/v1/terms", {"term": "mine", "label": "ad"}).json()["id"]
    api.post("/api/v1/policies", {"name": "mine"})
    api.generic("PUT", "/api/v1/buckets/mine/k", b"bytes")

    attempts = [
        other_api.get(f"/api/v1/tasks/{task}"),
        other_api.get(f"/api/v1/tasks/{task}/transcript"),
        other_api.delete(f"/api/v1/tasks/{task}"),
        other_api.post(f"/api/v1/tasks/{task}/stop"),
        other_api.post(f"/api/v1/tasks/{task}/retry"),
        other_api.post(f"/api/v1/tasks/{task}/decision", {"decision": "pass"}),
        other_api.delete(f"/api/v1/terms/{term}"),
        other_api.patch("/api/v1/policies/mine", {}),
        other_api.get("/api/v1/buckets/mine/k"),
        other_api.post("/api/v1/tasks", {"object": {"bucket": "mine", "key": "k"}}),
    ]

    assert [response.status_code for response in attempts] == [404] * len(attempts)
    for route in LISTS:
        listing = other_api.get(f"/api/v1/{route}").content.decode()
        assert task not in listing
        assert "mine" not in listing


def test_no_secret_is_stored_as_it_was_issued(api, project):
    new = create_key(project, actor=SYSTEM)
    api.post("/api/v1/tasks", {"url": "https://u:hunter2@media.example/a?sig=hunter2"})

    stored = ""
    with connection.cursor() as cursor:
        for table in connection.introspection.table_names():
            cursor.execute(f"SELECT * FROM {table}")
            stored += repr(cursor.fetchall())

    assert new.key.access_key in stored
    for secret in (new.token, new.key.secret_key, project.webhook_secret, "hunter2"):
        assert secret not in stored


@pytest.mark.parametrize(
    "tamper", [lambda rows: rows.update(actor="x"), lambda rows: rows.delete()]
)
def test_the_database_refuses_to_change_the_audit_log(project, tamper):
    with pytest.raises(IntegrityError, match="append-only"), transaction.atomic():
        tamper(AuditEntry.objects.all())


def test_an_unknown_route_or_method_gets_the_error_shape(api):
    assert "without a slash" in api.get("/api/v1/tasks/").json()["error"]["message"]
    assert api.put("/api/v1/tasks").json()["error"]["code"] == "method_not_allowed"
    plain = api.generic("POST", "/api/v1/terms", "{}", content_type="text/plain")
    assert "Content-Type: application/json" in plain.json()["error"]["message"]


def test_the_schema_and_its_page_need_no_token_and_no_other_host(client):
    schema = client.get("/api/schema").json()
    page = client.get("/docs").content.decode()

    assert "/api/v1/tasks/{id}/decision" in schema["paths"]
    assert "swagger-ui-bundle.js" in page
    assert "://" not in page


def test_the_admin_lists_every_record_but_no_secret(api, project, admin_client):
    api.upload()
    for model in ("task", "apikey", "auditentry", "job", "policy", "user"):
        assert admin_client.get(f"/admin/tasks_api/{model}/").status_code == 200
    page = admin_client.get(f"/admin/tasks_api/project/{project.id}/change/").content.decode()
    assert project.bucket in page
    assert project.webhook_secret not in page

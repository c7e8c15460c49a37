from datetime import timedelta

import pytest
from django.core.files.storage import default_storage
from django.utils import timezone

from tasks_api.actions.appeals import file_appeal
from tasks_api.actions.audit import SYSTEM
from tasks_api.actions.deliveries import enqueue_delivery
from tasks_api.actions.media import put_object, store_blob
from tasks_api.actions.retention import apply_retention, set_retention
from tasks_api.jobs.sweep import tidy
from tasks_api.models import AuditEntry, Blob, StoredObject, Task
from tasks_api.models.operations import Retention
from tasks_api.models.providers import Callback
from tasks_api.models.tencent import VodFile
from tests.api.conftest import client_of
from tests.console.conftest import add_task, other_project, sign_in  # noqa: F401

PAGE, ROUTE = "/retention/", "/api/v1/retention"


def ago(days):
    return timezone.now() - timedelta(days=days)


@pytest.fixture
def old_task(add_task):  # noqa: F811
    def added(name, days, **fields):
        task = add_task(name, **{"suggestion": "pass", "finished_at": ago(days)} | fields)
        Task.objects.filter(pk=task.pk).update(created_at=ago(days))
        return task

    return added


@pytest.fixture
def left_after(django_capture_on_commit_callbacks):
    def left(chore):
        with django_capture_on_commit_callbacks(execute=True):
            chore()
        return set(Task.objects.values_list("name", flat=True))

    return left


def test_each_task_lasts_as_long_as_its_outcome_says(project, other_project, old_task, left_after):  # noqa: F811
    gone = old_task("passed", 8)
    old_task("passed by a person", 8, suggestion="block", decision="pass", decided_at=ago(8))
    old_task("blocked long ago", 31, suggestion="block")
    old_task("failed long ago", 31, state="FAILED", suggestion=None)
    old_task("fresh", 6)
    old_task("blocked", 8, decision="block", decided_at=ago(8))
    old_task("failed", 8, state="FAILED", suggestion=None)
    old_task("just decided", 90, suggestion="review", decision="pass", decided_at=ago(1))
    old_task("another project's", 90, project=other_project)
    set_retention(project, passed_days=7, other_days=30, actor=SYSTEM)

    assert left_after(tidy) == {"fresh", "blocked", "failed", "just decided", "another project's"}
    assert not default_storage.exists(gone.blob.storage_name)
    assert AuditEntry.objects.filter(actor="retention", action="task.deleting").count() == 4


def test_what_someone_still_waits_for_is_kept(project, old_task, left_after):
    old_task("in the queue", 90, suggestion="review")
    old_task("running", 90, state="RUNNING", finished_at=None)
    file_appeal(old_task("appealed", 90, suggestion="block"), "Why?", metadata={}, actor=SYSTEM)
    enqueue_delivery(project.id, "e", "https://example.com", "{}", task=old_task("unsent", 90))
    old_task("busy", 90).jobs.create(kind="publish", queue="network")
    set_retention(project, passed_days=1, other_days=1, actor=SYSTEM)

    assert left_after(apply_retention) == {"in the queue", "running", "appealed", "unsent", "busy"}


def test_an_unset_period_keeps_for_ever_and_a_backlog_goes_in_batches(
    project, old_task, left_after, monkeypatch
):
    monkeypatch.setattr("tasks_api.actions.retention.BATCH", 2)
    for _ in range(5):
        old_task("passed", 9000)
    old_task("blocked", 9000, suggestion="block")
    set_retention(project, passed_days=1, actor=SYSTEM)

    assert left_after(apply_retention) == {"blocked"}


def test_old_files_and_stray_callbacks_go(project, left_after):
    put_object(project, "b", "old", [b"old"], actor=SYSTEM)
    project.vod_files.create(blob=store_blob(project, [b"film"]))
    provider = project.providers.create(name="cloud", kind="huawei")
    provider.callbacks.create(body=b"words", state="failed")
    StoredObject.objects.update(updated_at=ago(3))
    for model in (VodFile, Callback):
        model.objects.update(created_at=ago(3))
    new, _ = put_object(project, "b", "new", [b"new"], actor=SYSTEM)
    set_retention(project, file_days=2, other_days=2, actor=SYSTEM)

    left_after(apply_retention)

    assert (list(StoredObject.objects.all()), list(Blob.objects.all())) == ([new], [new.blob])
    assert VodFile.objects.count() == Callback.objects.count() == 0


def test_the_api_changes_only_the_periods_that_it_names(project, old_task):
    api = client_of(project)
    old_task("passed", 8)
    assert api.get(ROUTE).json()["passed_days"] is None

    api.patch(ROUTE, {"passed_days": 7, "other_days": 30})
    assert api.patch(ROUTE, {"other_days": None}).json() == {
        **{"passed_days": 7, "other_days": None, "file_days": None},
        "expired": {"tasks": 1, "files": 0},
    }
    for wrong in ({"passed_days": 0}, {"file_days": 1.5}, {"days": 3}, {"other_days": 10**9}):
        assert set(api.patch(ROUTE, wrong).json()["error"]["fields"]) == set(wrong)


def test_the_page_asks_before_periods_that_delete_at_once(project, sign_in, old_task):  # noqa: F811
    old_task("passed", 8)
    admin = sign_in("owner", role="admin")
    assert sign_in("night-shift").post(PAGE, {"passed_days": 30}).status_code == 403
    assert admin.post(PAGE, {"passed_days": 30}).status_code == 302

    asked = admin.post(PAGE, {"passed_days": 7})
    confirmed = {"confirmed": asked.context["periods"]}
    assert "Tasks: 1. Files: 0." in asked.text
    assert admin.post(PAGE, {"passed_days": 1} | confirmed).status_code == 200
    assert Retention.of(project).passed_days == 30

    admin.post(PAGE, {"passed_days": 7} | confirmed)
    assert Retention.of(project).passed_days == 7

import pytest
from django.test import Client
from django.utils import timezone

from console.pages import queue
from tasks_api.actions.audit import SYSTEM
from tasks_api.actions.terms import save_term
from tasks_api.models import Task, User, Worker

PAGES = ["/", "/tasks/", "/upload/", "/vod/", "/terms/", "/review/"]
TASK_ROUTES = [
    ("get", "/review/{}/"),
    ("post", "/review/{}/"),
    ("post", "/review/{}/skip/"),
    ("post", "/review/{}/take/"),
    ("post", "/review/{}/watch/"),
    ("post", "/tasks/{}/stop/"),
    ("post", "/tasks/{}/retry/"),
    ("get", "/tasks/{}/delete/"),
    ("post", "/tasks/{}/delete/"),
]
DECISION = {"decision": "block", "reviews_seen": 0}


@pytest.mark.parametrize("path", PAGES)
def test_pages_need_a_moderator(client, sign_in, path):
    assert client.get(path).url == f"/login/?next={path}"
    refused = sign_in("phone", role="caller").get(path)
    assert refused.status_code == 403
    assert "phone is a caller" in refused.text
    assert sign_in("owner", role="admin").get(path).status_code == 200


def test_an_account_with_no_project_is_told_so(client, db):
    client.force_login(User.objects.create(username="newcomer", is_superuser=True))
    response = client.get("/")
    assert response.status_code == 403
    assert "newcomer belongs to no project" in response.text


def test_signing_in_and_out(client, first):
    form = {"username": "first-moderator", "password": "wrong"}
    assert "correct username and password" in client.post("/login/", form).text
    form |= {"password": "correct-horse", "next": "/terms/"}
    assert client.post("/login/", form).url == "/terms/"
    assert client.get("/logout/").status_code == 405
    assert client.post("/logout/").url == "/login/"
    assert client.get("/").status_code == 302


@pytest.mark.parametrize(("method", "route"), TASK_ROUTES)
def test_a_task_is_hidden_from_other_projects(sign_in, other_project, add_task, method, route):
    task = add_task(project=other_project)
    sign_in("outsider", role="caller", projects=[other_project])
    response = getattr(sign_in("outsider"), method)(route.format(task.id), DECISION)
    assert response.status_code == 404
    assert "Not found" in response.text
    assert Task.objects.filter(state="SUCCEEDED", decision=None, claimed_by=None).count() == 1


def test_lists_hold_nothing_of_other_projects(first, other_project, add_task):
    add_task("theirs.mp4", project=other_project, origin="console")
    term, _ = save_term(other_project, "theirs", label="ad", actor=SYSTEM)
    for path in PAGES:
        assert "theirs" not in first.get(path, follow=True).text
        assert first.get(path, {"project": other_project.id}).status_code == 404
    assert first.post(f"/terms/{term.id}/remove/").status_code == 404


def test_a_member_of_two_projects_moves_between_them(sign_in, project, other_project, add_task):
    both = sign_in("both", projects=[project, other_project])
    add_task("in-first.mp4")
    linked = add_task("in-second.mp4", project=other_project)
    assert f"/?project={other_project.id}" in both.get("/").text

    assert both.get(f"/review/{linked.id}/").status_code == 200
    assert "in-second.mp4" in both.get("/").text

    polled = both.get("/", {"project": project.id}, headers={"X-Requested-With": "XMLHttpRequest"})
    assert "in-first.mp4" in polled.text
    assert "in-first.mp4" not in both.get("/").text

    both.post(f"/terms/?project={project.id}", {"term": "x", "label": "ad", "suggestion": "review"})
    assert (project.terms.count(), other_project.terms.count()) == (1, 0)


def test_a_form_without_its_token_changes_nothing(first, add_task):
    strict = Client(enforce_csrf_checks=True)
    strict.cookies = first.cookies
    response = strict.post(f"/review/{add_task().id}/", DECISION)
    assert response.status_code == 403
    assert "This form has expired" in response.text
    assert Task.objects.get().decision is None


def test_a_crash_gets_a_page(first, monkeypatch):
    monkeypatch.setattr(queue, "page_of_tasks", None)
    first.raise_request_exception = False
    response = first.get("/")
    assert response.status_code == 500
    assert "The server failed" in response.text


def test_the_banner_names_missing_models_and_workers(client, first):
    slot = {"slot": "nudity", "state": "failed", "detail": "It is gone. Fetch it again."}
    Worker.objects.create(name="one", queue="files", slots=[slot], seen_at=timezone.now())
    for path in [*PAGES, "/nowhere"]:
        text = first.get(path).text
        assert "It is gone. Fetch it again." in text
        assert "No worker is ready to fetch URLs" in text
        assert "No worker is ready to check files" not in text
    assert "It is gone" not in client.get("/login/").text

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from tasks_api.actions.audit import SYSTEM
from tasks_api.actions.policies import create_policy
from tasks_api.models import Blob, Task


def upload(client, *names, size=5, **fields):
    files = [SimpleUploadedFile(name, b"x" * size) for name in names]
    return client.post("/upload/", {"file": files, **fields}, follow=True)


def test_pieces_make_one_task_however_often_they_are_sent(first, project):
    def add(offset, content):
        return first.post(
            begun["url"], {"offset": offset, "piece": SimpleUploadedFile("p", content)}
        )

    def submit():
        fields, script = {"upload": begun["id"]}, {"X-Requested-With": "XMLHttpRequest"}
        return first.post("/upload/", fields, headers=script).json()["problems"]

    begun = first.post("/upload/pieces/", {"name": "a\nb" * 200, "length": 5}).json()
    assert add(0, b"abc").json()["offset"] == 3
    assert add(0, b"abc").json()["problems"] == [
        "The upload holds 3 bytes, not 0. Go on from there."
    ]
    assert add(3, b"def").status_code == 413
    assert submit() == ["The upload holds 3 of its 5 bytes."]
    assert add(3, b"de").json()["offset"] == 5
    assert submit() == submit() == []
    task = project.tasks.get()
    assert (task.name, task.blob.size, task.origin) == (("a b" * 200)[:255], 5, "console")


@pytest.mark.parametrize(("length", "status"), [("", 400), ("-1", 400), ("1" + "0" * 30, 413)])
def test_pieces_need_a_length_within_the_limit(first, project, length, status):
    answer = first.post("/upload/pieces/", {"name": "a.mp4", "length": length})
    assert (answer.status_code, project.uploads.count()) == (status, 0)
    assert answer.json()["problems"]


def test_a_plain_form_submits_files_and_a_url(first, project):
    create_policy(project, "strict", {}, actor=SYSTEM)
    page = upload(first, "一 二.MP4", "b.avi", url=" http://127.0.0.1/c.mp4 ", policy="strict")
    assert "Submitted 3 items." in page.text
    assert set(project.tasks.values_list("name", "policy_name")) == {
        ("一 二.MP4", "strict"),
        ("b.avi", "strict"),
        ("c.mp4", "strict"),
    }


def test_a_bad_input_is_named_and_stops_no_other(first, project, settings):
    page = upload(first, "good.mp4", url="ftp://127.0.0.1/a.mp4")
    assert page.status_code == 400
    assert page.context["problems"][0].startswith("URL: ")
    assert 'value="ftp://127.0.0.1/a.mp4"' in page.text
    assert project.tasks.get().name == "good.mp4"

    settings.MAX_FILE_BYTES = 2**20
    too_large = upload(first, "big.mp4", size=2**20 + 1)
    assert "big.mp4: The file is over the limit of 1 MB." in too_large.text
    assert "Choose a file or give a URL." in upload(first).text
    assert "gone is not one of the available" in upload(first, "a.mp4", policy="gone").text
    assert Blob.objects.count() == 1


def test_stop_retry_and_delete(first):
    upload(first, "clip.mp4")
    route = f"/tasks/{Task.objects.get().id}"
    assert first.post(f"{route}/stop/", {"next": "/upload/"}).url == "/upload/"
    assert Task.objects.get().state == "STOPPED"
    assert first.post(f"{route}/retry/", {"next": "//127.0.0.1/"}).url == "/tasks/"
    assert Task.objects.get().state == "PENDING"
    assert "only a FAILED or STOPPED" in first.post(f"{route}/retry/", follow=True).text
    assert "Delete this task?" in first.get(f"{route}/delete/").text
    assert Task.objects.exists()
    first.post(f"{route}/delete/")
    assert not Task.objects.exists()
    assert not Blob.objects.exists()


@pytest.mark.parametrize(
    ("query", "names"),
    [
        ({}, ["broken", "海报 100%", "Advert"]),
        ({"name": " adVERT "}, ["Advert"]),
        ({"name": "海报"}, ["海报 100%"]),
        ({"name": "%"}, ["海报 100%"]),
        ({"state": "FAILED"}, ["broken"]),
        ({"suggestion": "review", "decision": "none"}, ["Advert"]),
        ({"decision": "block"}, ["海报 100%"]),
        ({"state": "LOST"}, []),
        ({"name": "\0"}, []),
    ],
)
def test_filters(first, add_task, query, names):
    add_task("Advert")
    add_task("海报 100%", decision="block")
    add_task("broken", state="FAILED", suggestion=None)
    assert [row.task.name for row in first.get("/tasks/", query).context["rows"]] == names


def test_terms_are_added_found_and_removed(first, project):
    def add(term):
        form = {"term": term, "label": "ad", "suggestion": "block"}
        return first.post("/terms/", form, follow=True)

    assert "Added “Pineapple Casino”." in add(" Pineapple Casino ").text
    assert "listed already" in add("ＰＩＮＥＡＰＰＬＥ casino").text
    assert "has nothing to match" in add("...").text
    add("菠萝赌场")
    [found] = first.get("/terms/", {"search": "賭場"}).context["page"]
    assert (found.text, found.suggestion, found.list_name) == ("菠萝赌场", "block", "default")
    first.post(f"/terms/{found.id}/remove/")
    assert project.terms.get().text == "ＰＩＮＥＡＰＰＬＥ casino"

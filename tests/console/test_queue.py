from datetime import timedelta
from importlib import import_module

from asgiref.sync import async_to_sync
from channels.testing import WebsocketCommunicator
from django.apps import apps
from django.utils import timezone

from console.asgi import application
from tasks_api.actions.audit import SYSTEM
from tasks_api.actions.reviews import decide_task
from tasks_api.models import AuditEntry, Review, ReviewTarget, Task


def submitted(task, minutes_ago):
    Task.objects.filter(pk=task.pk).update(
        created_at=timezone.now() - timedelta(minutes=minutes_ago)
    )
    return Task.objects.get(pk=task.pk)


def names(client, path="/", **query):
    return [row.task.name for row in client.get(path, query).context["rows"]]


def test_every_kind_waits_in_one_queue_and_can_be_picked_out(first, project, add_task):
    project.providers.create(name="far", kind="huawei")
    add_task("file", segments=[{"label": "scam"}])
    add_task(
        "verdict", origin="callback", segments=[{"source": "far"}], escalated_at=timezone.now()
    )
    add_task("stream", kind="stream", state="RUNNING", priority=40)
    add_task("call", kind="call", state="RUNNING", priority=50)
    add_task("passed", suggestion="pass", segments=[{"label": "scam"}])
    assert names(first) == ["call", "stream", "file", "verdict"]
    for kind, name in {"file": "file", "cloud": "verdict", "call": "call"}.items():
        assert names(first, kind=kind) == [name]
    assert names(first, label="scam") == ["file"]
    assert names(first, source="far") == names(first, view="escalated") == ["verdict"]
    assert names(first, "/tasks/", label="scam", suggestion="pass") == ["passed"]
    assert names(first, "/tasks/", name="erdic") == ["verdict"]
    first.get("/review/")
    assert names(first, view="held") == ["call"]

    refused = first.get("/", {"kind": "song", "q": "\0"})
    assert refused.status_code == 400
    assert "song is not one of the available choices" in refused.text


def test_a_file_waits_from_its_submission_and_a_stream_from_its_flag(sign_in, project, add_task):
    admin = sign_in("owner", role="admin")
    submitted(add_task("late"), 90.5)
    submitted(add_task("on time"), 10.5)
    stream = submitted(add_task("stream", kind="stream", state="RUNNING", suggestion=None), 600)
    stream.suggestion = "review"
    stream.save()
    assert names(admin, view="overdue") == ["late"]
    text = admin.get("/").text
    assert "1 h 30 min" in text
    assert "49 min left" in text

    refused = admin.post("/queue/target/", {"minutes": 0, "live_minutes": 1}, follow=True)
    assert "Minutes for a file: Ensure this value is greater" in refused.text
    admin.post("/queue/target/", {"minutes": 10, "live_minutes": 1})
    assert names(admin, view="overdue") == ["late", "on time"]
    assert AuditEntry.objects.get(action="project.target_set").details["minutes"] == 10


def test_a_long_list_is_counted_only_some_way_ahead(first, add_task, monkeypatch):
    monkeypatch.setattr("console.pages.paging.PAGE_SIZE", 1)
    monkeypatch.setattr("console.pages.paging.COUNTED_AHEAD", 2)
    for _ in range(3):
        add_task()
    for page, said in {"1": "1–1 of 2+", "2": "2–2 of 3<", "9": "3–3 of 3<", "²": "of 2+"}.items():
        assert said in first.get("/tasks/", {"page": page}).text


def test_a_row_counts_every_finding_but_the_dismissed(first, add_task):
    gun = {"label": "terror", "sub_label": "gun", "suggestion": "block", "confidence": 0.7}
    framed = {"confidence": 0.1, "evidence": "frame.jpg"}
    add_task(segments=[{}, {}, gun, framed, {"label": "scam", "mark": "dismissed"}])
    [row] = first.get("/").context["rows"]
    assert (row.segment_count, row.labels, row.evidence) == (4, ["terror", "ad"], "frame.jpg")


def test_a_bulk_decision_leaves_what_others_hold_or_have_decided(
    first, second, other_project, add_task
):
    held, decided, one, two = (add_task(name) for name in ("held", "decided", "one", "two"))
    theirs = add_task("theirs", project=other_project)
    second.get(f"/review/{held.id}/")
    decide_task(decided, "pass", actor=SYSTEM)
    items = [f"{task.id}:0" for task in (held, decided, one, two, two, theirs)]
    form = {"item": items, "decision": "block", "reason": "同一个广告", "next": "/?label=ad"}
    page = first.post("/queue/decide/", form, follow=True)
    assert page.redirect_chain == [("/?label=ad", 302)]
    for said in ["Blocked 2 items.", "held: second-moderator is reviewing", "after you opened it"]:
        assert said in page.text
    assert "theirs" not in page.text
    decisions = dict(Task.objects.exclude(decision=None).values_list("name", "decision"))
    assert decisions == {"decided": "pass", "one": "block", "two": "block"}
    assert Review.objects.filter(reason="同一个广告", actor="user:first-moderator").count() == 2


def test_a_bad_bulk_decision_changes_nothing(first, add_task):
    item = f"{add_task().id}:0"
    for form, said in [
        ({"decision": "pass"}, "Select from 1 to 200 items"),
        ({"decision": "pass", "item": [item, "nonsense"]}, "Select from 1 to 200 items"),
        ({"decision": "maybe", "item": item}, "maybe is not one of"),
    ]:
        assert said in first.post("/queue/decide/", form, follow=True).text
    assert not Review.objects.exists()


def test_the_read_only_role_sees_the_lists_and_changes_nothing(sign_in, first, add_task):
    reader, task = sign_in("auditor", role="read_only"), add_task()
    for path in ["/", "/tasks/", "/wall/", "/dashboard/", "/audit/"]:
        page = reader.get(path)
        assert page.status_code == 200
        assert 'name="item"' not in page.text
        assert "/delete/" not in page.text
    form = {"item": f"{task.id}:0", "decision": "pass", "minutes": 1, "live_minutes": 1}
    for path in ["/queue/decide/", "/queue/target/", f"/tasks/{task.id}/delete/"]:
        assert reader.post(path, form).status_code == 403
    assert first.post("/queue/target/", form).status_code == 403
    assert Task.objects.get().decision is None
    assert not ReviewTarget.objects.exists()


def test_an_upgrade_times_the_waits_of_earlier_decisions(add_task):
    decided, waiting = submitted(add_task(), 10), add_task()
    Task.objects.filter(pk=decided.pk).update(decided_at=decided.created_at + timedelta(minutes=3))
    import_module("tasks_api.migrations.0013_full_text_index").time_past_waits(apps, None)
    waits = dict(Task.objects.values_list("id", "seconds_waited"))
    assert waits == {decided.id: 180, waiting.id: None}


def test_with_no_broker_the_socket_is_refused_without_an_error(project):
    async def first_answer():
        socket = WebsocketCommunicator(application, f"/changes/{project.id}/")
        return await socket.connect(timeout=60)

    assert async_to_sync(first_answer)()[0] is False


def test_a_cause_that_several_checks_share_is_told_once(first, add_task):
    cut = {"status": "partial", "reason": "The file is cut off.", "forces_review": True, "gaps": []}
    silent = {"status": "not_applicable", "reason": "There is no audio track."}
    causes = {"nudity": cut, "guns": cut, "speech": silent, "sounds": silent}
    task = add_task(segments=(), coverage=[each | {"check": name} for name, each in causes.items()])
    assert "Nudity" not in first.get("/").text
    assert "Speech, Sounds: There is no audio track." in first.get(f"/review/{task.id}/").text

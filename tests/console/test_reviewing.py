"""Undo, escalation, marks, notes and loading ahead, through the item page's routes."""

import json
from datetime import timedelta

import pytest
from django.utils import timezone

from tasks_api.actions.audit import SYSTEM
from tasks_api.actions.reviews import decide_task
from tasks_api.models import Delivery, Review, Task
from tests.console.test_deciding import address, decide, watch

SCRIPT = {"X-Requested-With": "XMLHttpRequest"}
FINDING = {"start": "1", "end": "2", "label": "scam", "form": "asr"}


def act(client, task, step, **form):
    return client.post(f"{address(task)}{step}/", form, headers=SCRIPT)


def undo(client, **form):
    return client.post("/review/undo/", form, headers=SCRIPT).json()


def test_undo_walks_back_through_decisions_skips_and_escalations(first, add_task):
    blocked, skipped, escalated, current = (add_task() for _ in range(4))
    decide(first, blocked, "block")
    act(first, skipped, "skip")
    assert act(first, escalated, "escalate").json()["url"] == address(current)
    for task in (escalated, skipped, blocked):
        assert undo(first, open=current.id)["url"] == address(task)
        first.get(address(current := task))
    assert undo(first) == {"error": "There is nothing to undo."}
    assert Task.objects.filter(decision=None, escalated_at=None).count() == 4
    assert Task.objects.exclude(claimed_by=None).get() == blocked
    assert blocked.reviews.get().undone_at


def test_undo_restores_the_decision_before(first, add_task):
    task = decide_task(add_task(), "pass", actor=SYSTEM)
    decide(first, task, "block", reviews_seen=1)
    undo(first)
    assert Task.objects.values_list("decision", "decided_at").get() == ("pass", task.decided_at)


def test_webhooks_hear_of_an_undo(first, add_task):
    decide(first, add_task(callback_url="https://example.com/hook"), "block")
    undo(first)
    sent = [json.loads(delivery.body) for delivery in Delivery.objects.order_by("created_at")]
    assert [(event["type"], event["data"]["decision"]) for event in sent] == [
        ("task.decided", "block"),
        ("task.undone", None),
    ]


def test_undo_leaves_what_is_old_or_was_decided_again(first, second, add_task):
    old, changed = add_task(), add_task()
    decide(first, old, "block")
    Review.objects.update(created_at=timezone.now() - timedelta(minutes=11))
    decide(first, changed, "block")
    decide(second, changed, "pass", reviews_seen=1)
    assert "has moved on" in undo(first)["error"]
    assert "too late" in undo(first)["error"]
    assert not Review.objects.exclude(undone_at=None).exists()


def test_a_page_from_before_an_undo_is_stale(first, add_task):
    task = add_task()
    decide(first, task, "block")
    undo(first)
    assert "made or undone since" in watch(first, task)["news"]
    assert decide(first, task, "pass").status_code == 409
    assert decide(first, task, "pass", reviews_seen=1, undos_seen=0).status_code == 409
    assert decide(first, task, "pass", reviews_seen=1, undos_seen=1).status_code == 302


def test_an_escalated_item_goes_to_admins_before_all_else(first, second, sign_in, add_task):
    task, urgent = add_task(), add_task(priority=50)
    act(first, task, "escalate", reason="Is this satire?")
    act(first, urgent, "skip")
    assert "1 item waits for an admin." in first.get("/review/").text
    assert 'id="decision"' not in second.get(address(task)).text
    assert decide(second, task, "pass").status_code == 409

    admin = sign_in("owner", role="admin")
    assert admin.get("/review/").url == address(task)
    assert "Is this satire?" in admin.get(address(task)).text
    assert decide(admin, task, "pass").url == address(urgent)


def test_colleagues_load_different_items_ahead_and_claim_none(first, second, add_task):
    tasks = [add_task() for _ in range(4)]
    for client in (first, second):
        client.get("/review/")
    ahead = [act(first, tasks[0], "ahead").json(), act(second, tasks[1], "ahead").json()]
    assert [named["url"] for named in ahead] == [address(tasks[2]), address(tasks[3])]
    page = second.get(ahead[1]["url"], headers={"X-Peek": "1"})
    assert page.context["seat"].stamp == ahead[1]["stamp"]
    assert Task.objects.exclude(claimed_by=None).count() == 2

    answer = act(second, tasks[1], "skip", preloaded=tasks[3].id).json()
    assert (answer["url"], answer["stamp"]) == (ahead[1]["url"], ahead[1]["stamp"])
    urgent = add_task(priority=1)
    assert decide(first, tasks[0], "pass", preloaded=tasks[2].id).url == address(urgent)


def test_findings_are_marked_added_and_removed(first, second, add_task):
    task = add_task(segments=[{"confidence": 1}, {"confidence": 0.6, "start": 3}])
    worst, other = task.segments.all()
    act(first, task, "mark", segment_id=worst.id, mark="dismissed")
    assert first.get(address(task)).context["worst"] == other
    assert act(second, task, "mark", segment_id=worst.id).status_code == 409
    foreign = add_task().segments.get()
    assert act(first, task, "mark", segment_id=foreign.id, mark="confirmed").status_code == 404

    act(first, task, "add", **FINDING)
    assert [s.mark for s in task.segments.all()] == ["added", "dismissed", None]
    act(first, task, "mark", segment_id=task.segments.first().id, mark="dismissed")
    act(first, task, "mark", segment_id=worst.id)
    assert [s.mark for s in task.segments.all()] == [None, None]


@pytest.mark.parametrize(
    ("typed", "seconds"),
    [("65", 65), (" 1:05 ", 65), ("1:05,5", 65.5), ("１：０５", 65), ("1:00:05.25", 3605.25)],
)
def test_a_time_is_read_as_people_type_it(first, add_task, typed, seconds):
    task = add_task(duration=4000, segments=[])
    act(first, task, "add", **FINDING | {"start": typed, "end": "99:00"})
    assert task.segments.values_list("start", "end").get() == (seconds, 4000)


@pytest.mark.parametrize(
    ("start", "cause"),
    [("soon", "From: Give a time"), ("1:75", "From: Give a time"), ("3", "cannot end before")],
)
def test_a_wrong_time_is_named(first, add_task, start, cause):
    refused = act(first, add_task(), "add", **FINDING | {"start": start})
    assert (refused.status_code, cause in refused.json()["error"]) == (400, True)


def test_a_reader_sees_an_item_and_changes_nothing(first, sign_in, add_task):
    task, reader = add_task(), sign_in("auditor", role="read_only")
    act(first, task, "note", text="<b>Seen before</b>")
    text = reader.get(address(task)).text
    assert "&lt;b&gt;Seen before" in text
    assert not any(f'id="{form}"' in text for form in ("decision", "marks", "new-note", "undo"))
    assert watch(reader, task)["news"] == ""
    assert Task.objects.get().claimed_by is None
    assert decide(reader, task, "pass").status_code == 403
    for step in ("skip", "escalate", "take", "ahead", "mark", "add", "note"):
        assert act(reader, task, step).status_code == 403


def test_each_flag_gives_its_reason(first, add_task):
    gun = {"form": "image", "label": "terror", "sub_label": "gun", "confidence": 0.91}
    known = {"form": "image", "sub_label": "known_media", "keywords": ["Old advert"]}
    task = add_task(segments=[gun, known], rules={"thresholds": {"terror": {"review": 0.7}}})
    text = first.get(address(task)).text
    assert "Gun 91%</span> · threshold 70%" in text
    assert "In the hash bank: “Old advert”" in text

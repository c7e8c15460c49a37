from datetime import timedelta

import pytest
from django.utils import timezone

from tasks_api.actions.audit import SYSTEM
from tasks_api.actions.reviews import decide_task
from tasks_api.models import AuditEntry, Task


def address(task):
    return f"/review/{task.id}/"


def decide(client, task, decision, reviews_seen=0, **fields):
    form = {"decision": decision, "reviews_seen": reviews_seen, **fields}
    return client.post(address(task), form)


def watch(client, task):
    return client.post(f"{address(task)}watch/", {"reviews_seen": 0}).json()


def test_a_decision_opens_the_next_most_urgent_item(first, add_task):
    older, urgent = add_task(), add_task(priority=5)
    assert first.get("/review/").url == address(urgent)
    assert decide(first, urgent, "block", reason="An advert").url == address(older)
    review = urgent.reviews.get()
    assert (review.decision, review.reason) == ("block", "An advert")
    assert review.user.username == "first-moderator"
    assert decide(first, older, "pass").url == "/review/"
    assert "The queue is empty." in first.get("/review/").text


def test_a_stale_page_keeps_its_reason_and_overwrites_nothing(first, add_task):
    task = add_task()
    first.get(address(task))
    decide_task(task, "block", actor=SYSTEM)
    assert watch(first, task)["news"] == "Decided since you opened it: Blocked."
    refused = decide(first, task, "pass", reason="Looks fine to me")
    assert refused.status_code == 409
    assert "Looks fine to me</textarea>" in refused.text
    assert 'data-key="p"' not in refused.text
    assert Task.objects.get().decision == "block"

    assert decide(first, task, "pass", reviews_seen=1).url == address(task)
    assert Task.objects.get().decision == "pass"


@pytest.mark.parametrize("form", [{"decision": "pass"}, {"decision": "maybe", "reviews_seen": 0}])
def test_an_incomplete_decision_is_refused(first, add_task, form):
    task = add_task()
    assert first.post(address(task), form).status_code == 400
    assert not task.reviews.exists()


def test_a_held_item_is_decided_only_after_taking_it_over(first, second, add_task):
    task = add_task()
    first.get("/review/")
    assert "1 item is with another moderator." in second.get("/review/").text
    assert "first-moderator is reviewing this item." in second.get(address(task)).text
    assert decide(second, task, "pass").status_code == 409

    second.post(f"{address(task)}take/")
    assert AuditEntry.objects.get(action="task.taken_over").details == {"of": "first-moderator"}
    assert watch(first, task)["news"] == "second-moderator is reviewing this item now."
    assert decide(first, task, "pass").status_code == 409
    assert decide(second, task, "block").status_code == 302


def test_a_claim_lasts_while_its_page_is_open(first, second, add_task):
    task, past = add_task(), timezone.now() - timedelta(seconds=1)
    first.get("/review/")
    Task.objects.update(claimed_until=past)
    watch(first, task)
    assert second.get("/review/").status_code == 200

    Task.objects.update(claimed_until=past)
    assert "first-moderator" not in second.get("/").text
    assert second.get("/review/").url == address(task)


def test_a_skip_is_personal_and_can_be_undone(first, second, add_task):
    one, two = add_task(), add_task()
    first.get("/review/")
    assert first.post(f"{address(one)}skip/").url == address(two)
    watch(first, one)
    assert second.get("/review/").url == address(one)

    first.post(f"{address(two)}skip/")
    assert "You skipped 2 items" in first.get("/review/").text
    assert first.post("/review/skipped/").url == address(two)

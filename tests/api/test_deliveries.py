import json
from datetime import timedelta
from ipaddress import ip_network

import pytest
from django.db.models import F
from django.utils import timezone
from standardwebhooks import Webhook

from tasks_api.actions import deliveries
from tasks_api.jobs.deliver import deliver_due
from tasks_api.jobs.sweep import tidy
from tasks_api.models import Delivery


@pytest.fixture
def finish_task(api, site, settings):
    settings.ALLOW_NETWORKS = [ip_network("127.0.0.1/32")]

    def finish(path="/hook"):
        task = api.upload(callback_url=site.url + path).json()
        return api.post(f"/api/v1/tasks/{task['id']}/stop").json()

    return finish


def skip_the_wait():
    Delivery.objects.update(due_at=timezone.now())


def test_a_retry_keeps_its_id_and_verifies_with_the_standard_library(finish_task, site, project):
    task = finish_task()
    site.routes["/hook"] = (500, {}, b"")
    deliver_due()
    site.routes["/hook"] = (204, {}, b"")
    skip_the_wait()
    deliver_due()

    failed, delivered = site.received
    message = Webhook(project.webhook_secret).verify(delivered.body, delivered.headers)
    assert (message["type"], message["data"]["id"]) == ("task.finished", task["id"])
    assert failed.headers["webhook-id"] == delivered.headers["webhook-id"]
    assert [attempt.status for attempt in Delivery.objects.get().attempt_log.all()] == [500, 204]
    assert Delivery.objects.get().state == "delivered"


def test_retries_go_on_for_over_a_day_and_then_end(finish_task, site):
    finish_task()
    waited = timedelta()
    while (delivery := Delivery.objects.get()).state == "pending":
        waited += delivery.due_at - timezone.now()
        skip_the_wait()
        deliver_due()

    assert waited > timedelta(days=2)
    assert (delivery.state, len(site.received)) == ("failed", len(deliveries.WAITS) + 1)


def test_a_host_that_was_long_down_gets_everything_a_minute_after_its_return(finish_task, site):
    site.routes = dict.fromkeys(["/0", "/1", "/2"], (503, {}, b""))
    for path in site.routes:
        finish_task(path)
    for _ in range(4):
        skip_the_wait()
        deliver_due()

    def a_minute_later():
        Delivery.objects.update(due_at=F("due_at") - timedelta(minutes=1))
        site.received.clear()
        deliver_due()
        return len(site.received)

    Delivery.objects.filter(due_at__gt=timezone.now() + deliveries.KNOCK).update(
        due_at=timezone.now() + timedelta(hours=1)
    )
    assert [a_minute_later() for _ in range(25)] == [1] * 25
    site.routes = dict.fromkeys(site.routes, (200, {}, b""))
    assert a_minute_later() == 3
    assert {delivery.state for delivery in Delivery.objects.all()} == {"delivered"}
    assert max(each.attempt_log.count() for each in Delivery.objects.all()) == 20


def test_a_host_that_stays_down_is_given_up_after_three_days(finish_task, site):
    site.routes["/hook"] = (503, {}, b"")
    finish_task()
    deliver_due()
    Delivery.objects.update(created_at=timezone.now() - timedelta(days=3))
    skip_the_wait()
    deliver_due()
    assert Delivery.objects.get().state == "failed"


def test_retry_after_is_honoured(finish_task, site):
    site.routes["/hook"] = (429, {"Retry-After": "3600"}, b"")
    finish_task()
    deliver_due()
    assert Delivery.objects.get().due_at > timezone.now() + timedelta(minutes=59)


@pytest.mark.parametrize(("status", "state"), [(410, "failed"), (307, "pending")])
def test_gone_ends_the_retries_and_a_redirect_is_not_followed(finish_task, site, status, state):
    site.routes = {"/hook": (status, {"Location": "/moved"}, b""), "/moved": (200, {}, b"")}
    finish_task()
    deliver_due()
    assert (Delivery.objects.get().state, len(site.received)) == (state, 1)


def test_a_slow_receiver_cannot_take_every_thread(finish_task):
    for _ in range(deliveries.IN_FLIGHT_A_RECEIVER + 1):
        finish_task("/slow")
    finish_task("/quick")

    claimed = [
        delivery.url.rpartition("/")[2] for delivery in iter(deliveries.claim_delivery, None)
    ]

    assert claimed == ["slow"] * deliveries.IN_FLIGHT_A_RECEIVER + ["quick"]


def test_a_delivery_whose_worker_died_is_sent_again(finish_task, site):
    site.routes["/hook"] = (200, {}, b"")
    finish_task()
    deliveries.claim_delivery()
    Delivery.objects.update(lease_ends=timezone.now() - timedelta(seconds=1))

    deliveries.recover_deliveries()
    skip_the_wait()
    deliver_due()

    assert Delivery.objects.get().state == "delivered"


def test_a_slow_host_cannot_take_every_thread_through_many_paths(finish_task):
    for number in range(deliveries.IN_FLIGHT_A_HOST + 2):
        finish_task(f"/tasks/{number}")
    assert len(list(iter(deliveries.claim_delivery, None))) == deliveries.IN_FLIGHT_A_HOST


def test_an_endpoint_gets_the_events_that_it_chose_for_tasks_with_no_callback(
    finish_task, api, other_api, site
):
    site.routes = dict.fromkeys(["/all", "/decisions", "/other"], (200, {}, b""))
    added = api.post("/api/v1/webhooks", {"url": f"{site.url}/all?key=hunter2"}).json()
    api.post("/api/v1/webhooks", {"url": f"{site.url}/decisions", "events": ["task.decided"]})
    other_api.post("/api/v1/webhooks", {"url": f"{site.url}/other"})

    task = api.upload().json()["id"]
    api.post(f"/api/v1/tasks/{task}/stop")
    api.post(f"/api/v1/tasks/{task}/decision", {"decision": "block"})
    deliver_due()

    assert added["url"] == f"{site.url}/all"
    assert sorted((r.path, json.loads(r.body)["type"]) for r in site.received) == [
        ("/all?key=hunter2", "task.decided"),
        ("/all?key=hunter2", "task.finished"),
        ("/decisions", "task.decided"),
    ]
    assert other_api.delete(f"/api/v1/webhooks/{added['id']}").status_code == 404
    assert api.delete(f"/api/v1/webhooks/{added['id']}").status_code == 204


def test_removing_an_endpoint_ends_only_the_retries_that_nothing_else_asks_for(
    finish_task, api, site
):
    def add(query="", **fields):
        return api.post("/api/v1/webhooks", {"url": f"{site.url}/hook{query}", **fields}).json()

    removed, *_ = add(), add(events=["task.decided"]), add("?other", events=["task.finished"])
    called_back, plain = finish_task()["id"], api.upload().json()["id"]
    api.post(f"/api/v1/tasks/{plain}/stop")
    api.post(f"/api/v1/tasks/{plain}/decision", {"decision": "block"})

    api.delete(f"/api/v1/webhooks/{removed['id']}")
    deliver_due()

    sent = [(request.path, json.loads(request.body)) for request in site.received]
    assert {(path, body["type"], body["data"]["id"]) for path, body in sent} == {
        ("/hook", "task.finished", called_back),
        ("/hook", "task.decided", plain),
        ("/hook?other", "task.finished", called_back),
        ("/hook?other", "task.finished", plain),
    }
    [ended] = api.get("/api/v1/deliveries?state=failed").json()["results"]
    assert ended["attempts"][0]["error"] == "Not sent: its endpoint was removed."


def test_a_delivery_that_was_given_up_can_be_sent_again(finish_task, api, other_api, site):
    site.routes["/hook"] = (410, {}, b"")
    finish_task()
    deliver_due()
    (failed,) = api.get("/api/v1/deliveries?state=failed").json()["results"]
    site.routes["/hook"] = (200, {}, b"")

    assert other_api.post(f"/api/v1/deliveries/{failed['id']}/resend").status_code == 404
    assert api.post(f"/api/v1/deliveries/{failed['id']}/resend").json()["state"] == "pending"
    deliver_due()

    (delivered,) = api.get("/api/v1/deliveries").json()["results"]
    assert [attempt["status"] for attempt in delivered["attempts"]] == [410, 200]


def test_only_old_deliveries_that_have_ended_are_forgotten(finish_task, site):
    site.routes["/hook"] = (200, {}, b"")
    finish_task()
    finish_task("/down")
    deliver_due()
    Delivery.objects.update(created_at=timezone.now() - timedelta(days=31))

    tidy()

    assert Delivery.objects.get().state == "pending"

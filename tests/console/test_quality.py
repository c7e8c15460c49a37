"""Second reviews, appeals and statements of reasons, through the pages and the API."""

import json

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from scipy.stats import binomtest

from tasks_api.actions.audit import SYSTEM
from tasks_api.actions.events import announce
from tasks_api.actions.sampling import save_quality_settings
from tasks_api.agreement import Rate
from tasks_api.models import Delivery, Task
from tasks_api.models.quality import Recheck
from tests.api.conftest import client_of
from tests.console.test_deciding import address, decide
from tests.console.test_reviewing import act, undo


@pytest.fixture
def api(project):
    return client_of(project)


@pytest.fixture
def sample_all(project):
    save_quality_settings(project.id, automatic_percent=100, human_percent=100, actor=SYSTEM)


def appeal(api, task, **fields):
    return api.post("/api/v1/appeals", {"task": task.id, "reason": "It is a joke", **fields})


def statement(api, task):
    return api.get(f"/api/v1/tasks/{task.id}/statement").json()


def agreement(client):
    return client.get("/quality/").context["agreement"]


def test_only_an_admin_turns_sampling_on(first, sign_in, add_task):
    form = {"automatic_percent": 0, "human_percent": 100}
    admin = sign_in("owner", role="admin")
    assert first.post("/quality/settings/", form).status_code == 403
    assert admin.post("/quality/settings/", form | {"human_percent": 101}).status_code == 400
    decide(first, add_task(), "pass")
    assert not Recheck.objects.exists()

    admin.post("/quality/settings/", form)
    announce(add_task(suggestion="pass"), "task.finished")
    decide(first, sampled := add_task(), "pass")
    assert Recheck.objects.get().task == sampled


def test_a_second_review_is_blind_and_by_someone_else(first, second, add_task, sample_all):
    task = add_task()
    act(first, task, "note", text="A known spammer")
    act(first, task, "mark", segment_id=task.segments.get().id, mark="confirmed")
    act(first, task, "add", start=1, end=2, label="scam", form="asr", text="Asks for money")
    decide(first, task, "block", reason="Plainly an advert")
    sample = Recheck.objects.get()
    assert "1 of your decisions waits for a colleague" in first.get("/review/").text
    assert decide(first, sample, "block").status_code == 409

    assert second.get("/review/").url == address(sample)
    text = second.get(address(sample)).text
    for sway in ("spammer", "Plainly", "Blocked", "Confirmed", "money", "first-mod", "statement"):
        assert sway not in text
    for path in (address(task), f"{address(task)}statement/"):
        assert second.get(path).url == address(sample)
    assert "solid block" in first.get("/tasks/").text
    assert "solid block" not in second.get("/tasks/").text
    assert task.id not in second.get("/tasks/?decision=block").text
    assert "Plainly" not in second.get("/audit/").text
    decide(second, sample, "pass", reason="Only a poster")
    assert "Plainly" in second.get("/audit/").text
    assert Task.objects.get().decision == "block"
    assert agreement(first).by_actor["user:first-moderator"].blocks == Rate(0, 1)
    assert "Only a poster" in first.get("/quality/").text

    assert undo(second)["url"] == address(sample)
    assert decide(second, sample, "pass").status_code == 409
    decide(second, sample, "block", reviews_seen=1)
    assert agreement(first).human.samples == Rate(1, 1)


def test_a_second_review_corrects_the_machine(first, add_task, sample_all):
    for suggestion in ("pass", "pass", "block", "review"):
        announce(add_task(suggestion=suggestion), "task.finished")
    samples = list(Recheck.objects.order_by("created_at"))
    for sample, answer in zip(samples, ["pass", "block", "block"], strict=True):
        decide(first, sample, answer)
    assert Task.objects.exclude(decision=None).get() == samples[1].task
    automatic = agreement(first).automatic
    assert (automatic.passes, automatic.blocks) == (Rate(1, 2), Rate(1, 1))
    assert not Recheck.objects.waiting().exists()


def test_an_undone_decision_takes_its_sample_with_it(first, add_task, sample_all):
    decide(first, add_task(), "block")
    undo(first)
    assert not Recheck.objects.exists()


@pytest.mark.parametrize("counts", [(81, 263), (0, 20), (3, 3)])
def test_the_interval_is_wilsons(counts):
    expected = binomtest(*counts).proportion_ci(method="wilson")
    assert Rate(*counts).interval == pytest.approx(tuple(expected), abs=1e-4)


def test_an_appeal_goes_to_a_different_moderator(api, first, second, add_task):
    task = add_task(callback_url="https://example.com/hook")
    assert appeal(api, task).json()["error"]["code"] == "not_decided"
    decide(first, task, "block")
    filed = appeal(api, task, metadata={"ticket": 7})
    assert (filed.status_code, filed.json()["state"]) == (201, "open")
    assert appeal(api, task).json()["error"]["code"] == "already_appealed"
    assert "has moved on" in undo(first)["error"]

    heard = Recheck.objects.get()
    assert first.get("/review/").status_code == 200
    assert "someone else must check it" in first.get(address(heard)).text
    assert "It is a joke" in second.get("/review/", follow=True).text
    assert act(first, heard, "take").status_code == 409
    decide(second, heard, "pass", reason="So it is")

    (shown,) = api.get("/api/v1/appeals", {"outcome": "overturned"}).json()["results"]
    assert (shown["answer"], shown["metadata"]) == ("So it is", {"ticket": 7})
    assert json.loads(Delivery.objects.get(event="appeal.decided").body)["data"] == shown
    assert Task.objects.get().decision == "pass"
    assert agreement(first).everyone.appeals == Rate(0, 1)

    undo(second)
    assert Task.objects.get().decision == "block"
    assert api.get(filed["Location"]).json()["state"] == "open"


def test_a_decision_that_grants_an_appeal_closes_it(api, add_task):
    task = add_task(suggestion="block")
    location = appeal(api, task)["Location"]
    for decision, state in [("block", "open"), ("pass", "decided")]:
        api.post(f"/api/v1/tasks/{task.id}/decision", {"decision": decision})
        assert api.get(location).json()["state"] == state


def test_the_api_takes_a_ground_and_remembers(api, add_task):
    def block(task):
        body = {"decision": "block", "label": "Scam", "remember": True}
        return api.post(f"/api/v1/tasks/{task.id}/decision", body).json()

    video, sound = add_task(), add_task(media={"kind": "audio"})
    assert block(video)["reviews"][0]["label"] == "scam"
    assert video.jobs.get().kind == "remember"
    assert block(sound)["error"]["code"] == "cannot_remember"


def test_the_number_of_queries_does_not_grow(api, first, second, add_task, sample_all):
    def count_queries(rows):
        for _ in range(rows):
            task = add_task(segments=[{}] * rows)
            for _ in range(rows):
                act(first, task, "note", text="Seen before")
            decide(first, task, "block")
            decide(second, task.rechecks.get(), "pass")
            heard = Recheck.objects.get(pk=appeal(api, task).json()["id"])
        counts = []
        for path in ("/quality/", address(heard), f"{address(task)}statement/"):
            second.get(path)
            with CaptureQueriesContext(connection) as queries:
                assert second.get(path).status_code == 200
            counts.append(len(queries))
        return counts

    assert count_queries(1) == count_queries(3)


def test_appeals_keep_to_their_project(api, other_project, sign_in, add_task):
    task = add_task(suggestion="block")
    filed, stranger = appeal(api, task), client_of(other_project)
    assert appeal(stranger, task).status_code == 404
    assert stranger.get(filed["Location"]).status_code == 404
    outsider = sign_in("outsider", projects=[other_project])
    for path in (address(Recheck.objects.get()), f"{address(task)}statement/"):
        assert outsider.get(path).status_code == 404


def test_a_statement_rests_on_what_the_moderator_relied_on(api, first, second, add_task):
    term = {"sub_label": "term", "keywords": ["casino"], "text": "<i>CASINO</i>"}
    face = {"form": "image", "label": "politics", "sub_label": "face", "keywords": ["Secret name"]}
    task = add_task(segments=[term, face])
    assert statement(api, task)["error"]["code"] == "not_blocked"
    decide(first, task, "block", label="ad", reason="Gambling")
    given = statement(api, task)
    assert (given["grounds"], given["reason"]) == (["ad"], "Gambling")
    assert (given["automated_detection"], given["automated_decision"]) == (True, False)
    (fact,) = given["facts"]
    assert fact["explanation"] == "A listed term was found in the screen text: casino."
    assert "first-moderator" not in json.dumps(given)
    assert "&lt;i&gt;CASINO" in first.get(f"{address(task)}statement/").text

    appeal(api, task)
    decide(second, Recheck.objects.get(), "block", reason="Still gambling")
    given = statement(api, task)
    assert (given["grounds"], given["appeal"]["outcome"]) == (["ad"], "upheld")


def test_an_automatic_block_has_a_statement(api, add_task):
    block = {"form": "image", "suggestion": "block", "confidence": 0.97}
    face = block | {"label": "politics", "sub_label": "face", "keywords": ["Secret name"]}
    task = add_task(suggestion="block", segments=[block | {"label": "terror"}, face, {}])
    given = statement(api, task)
    assert [(fact["basis"], fact["threshold"]) for fact in given["facts"]] == [
        ("score", 0.95),
        ("known_face", None),
    ]
    assert given["automated_decision"]
    assert task.id in given["how_to_appeal"]
    assert "Secret name" not in json.dumps(given)

from datetime import timedelta
from ipaddress import ip_network

import numpy as np
import pytest
from django.db import OperationalError
from django.utils import timezone
from prometheus_client.parser import text_string_to_metric_families

from detection.live.clock import LiveClock
from detection.live.intake import Intake
from detection.samples import Picture
from tasks_api.actions import calls, deliveries, streams
from tasks_api.actions.accounts import save_member
from tasks_api.actions.audit import SYSTEM
from tasks_api.calls.lanes import Lane, Line, Piece
from tasks_api.jobs import stream_lanes
from tasks_api.jobs.calls import Turn
from tasks_api.jobs.runner import run_next_job
from tasks_api.metrics import tallies
from tasks_api.models import Job, Queue, Task
from tasks_api.models.operations import Tally
from tests.api.conftest import client_of

TOKEN = "for-the-scraper"


@pytest.fixture
def scrape(db, client, settings):
    settings.METRICS_TOKEN = TOKEN
    tallies.flush()
    Tally.objects.all().delete()

    def scraped():
        tallies.flush()
        text = client.get("/metrics", headers={"Authorization": f"Bearer {TOKEN}"}).text
        return {
            (sample.name.removeprefix("screenroom_"), *sample.labels.values()): sample.value
            for family in text_string_to_metric_families(text)
            for sample in family.samples
        }

    return scraped


def test_only_the_metrics_token_opens_them(project, client, settings):
    assert client.get("/metrics", headers={"Authorization": "Bearer "}).status_code == 404
    settings.METRICS_TOKEN = TOKEN
    for stranger in (client, client_of(project)):
        assert stranger.get("/metrics").status_code == 401


def test_queues_show_their_depth_and_their_longest_wait(scrape, project):
    api = client_of(project)
    first, _, flagged = (api.upload().json()["id"] for _ in range(3))
    Job.objects.filter(task=first).update(due_at=timezone.now() - timedelta(hours=1))
    Job.objects.filter(task=flagged).delete()
    Task.objects.filter(pk=flagged).update(state="SUCCEEDED", suggestion="review")

    found = scrape()

    assert (found["queue_depth", "files"], found["queue_depth", "network"]) == (2, 0)
    assert 3600 <= found["queue_age_seconds", "files"] < 7200
    assert (found["review_depth", "first"], found["tasks_active", "file", "PENDING"]) == (1, 2)
    assert (found["up", "database"], found["up", "broker"], found["workers", "files"]) == (1, 0, 0)


def test_a_job_its_end_and_its_webhook_are_counted(
    scrape, project, django_capture_on_commit_callbacks
):
    client_of(project).upload(b"Not a film.", callback_url="https://example.com/hook")
    with django_capture_on_commit_callbacks(execute=True):
        run_next_job(Queue.FILES)
    deliveries.record_attempt(deliveries.claim_delivery(), deliveries.Outcome(0.3, 503))

    found = scrape()

    assert found["stage_seconds_count", "detect"] == found["wait_seconds_count", "files"] == 1
    assert found["tasks_ended_total", "file", "FAILED", "none"] == 1
    buckets = [found["delivery_seconds_bucket", le, "retried"] for le in ("0.25", "0.5", "+Inf")]
    assert (buckets, found["delivery_seconds_sum", "retried"]) == ([0, 1, 1], 0.3)
    assert found["deliveries", "pending"] == 1


def test_counts_add_up_over_flushes_and_outlast_a_database_fault(scrape, monkeypatch):
    def refuse(**_):
        raise OperationalError("gone")

    tallies.CALL_PIECES_DROPPED.add(2, "audio")
    tallies.flush()
    tallies.CALL_PIECES_DROPPED.add(3, "audio")
    with monkeypatch.context() as patch:
        patch.setattr(Tally.objects, "filter", refuse)
        tallies.flush()

    found = scrape()
    assert [found["call_pieces_dropped_total", lane] for lane in ("audio", "video")] == [5, 0]


def test_a_calls_pieces_count_as_dropped_if_passed_over_or_left_at_its_end(scrape, project):
    user = save_member(project, "ann", role="caller", password="long enough", actor=SYSTEM)
    call, _ = calls.connect_call(calls.start_call(user.memberships.get(), "phone", ""))

    Turn(call, Line(call.task_id, Lane.VIDEO)).judge(Piece(4, [3.0], [b"No picture."]))
    assert scrape()["call_pieces_dropped_total", "video"] == 3

    calls.hang_up(call, {"video": [6, 6.0], "audio": [1, 1.0]}, on_purpose=True)
    calls.end_lapsed_call(call.task_id)
    found = scrape()
    assert [found["call_pieces_dropped_total", lane] for lane in ("video", "audio")] == [5, 1]


def test_the_seconds_that_a_stream_skips_are_counted(scrape, project, settings):
    settings.ALLOW_NETWORKS = [ip_network("127.0.0.1/32")]
    api, room = client_of(project), "/api/v1/rooms/app/lobby"
    api.post(f"{room}/start")
    api.post(f"{room}/streams", {"user": "ann", "url": "rtmp://127.0.0.1/live/ann"})
    stream, intake = streams.claim_stream(), Intake(LiveClock(), lambda medium: None, patience=0)
    backlog = intake.backlogs["picture"]
    for second in (0, 2, 4):
        backlog.put(Picture(second, second + 2, np.zeros((8, 8, 3), np.uint8)), 0)

    stream_lanes.Lane(stream, stream.picture_order, intake, lambda found: None)._take(
        backlog.take()
    )

    found = scrape()
    assert [found["stream_seconds_dropped_total", each] for each in ("picture", "sound")] == [4, 0]

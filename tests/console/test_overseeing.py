"""The dashboard, the live wall and the audit log."""

import csv
import io
from datetime import UTC, datetime, timedelta

import pytest
from asgiref.sync import async_to_sync
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone
from openpyxl import load_workbook

from console.pages.charts import Series, columns
from tasks_api.actions.audit import SYSTEM, Actor, record
from tasks_api.actions.jobs import enqueue_job
from tasks_api.actions.marks import mark_segment
from tasks_api.actions.reviews import decide_task
from tasks_api.figures import DAY, HOUR, Figures
from tasks_api.models import AuditEntry, User, Worker
from tasks_api.models.rooms import Stream

MARKUP = "<script>x</script>"
NOON = datetime(2030, 3, 12, 12, 30, tzinfo=UTC)


@pytest.fixture
def set_clock(monkeypatch):
    def set_to(hours_before_noon):
        monkeypatch.setattr(timezone, "now", lambda: NOON - timedelta(hours=hours_before_noon))

    return set_to


def test_backlog_volume_and_waits_follow_the_hours(project, other_project, add_task, set_clock):
    set_clock(30)
    add_task("old")
    set_clock(3)
    quick, slow = add_task(), add_task()
    add_task(suggestion="pass"), add_task(project=other_project)
    set_clock(2.75)
    decide_task(quick, "pass", actor=SYSTEM)
    set_clock(1)
    decide_task(slow, "block", actor=SYSTEM)
    set_clock(0.25)
    decide_task(quick, "block", actor=SYSTEM)
    set_clock(0)
    figures = Figures(project, HOUR, 5)
    assert figures.backlog() == [1, 2, 2, 1, 1]
    assert figures.waits() == [[], [900], [], [7200], []]
    assert figures.volume() == [{}, {"review": 2, "pass": 1}, {}, {}, {}]
    assert sorted(item.is_on_time for item in figures.decided) == [False, True]
    assert figures.waiting == [(30 * 3600, True)]


def test_days_begin_at_local_midnight_across_summer_time(project, set_clock):
    set_clock(0)
    with timezone.override("America/New_York"):
        starts = Figures(project, DAY, 4).starts
    assert [start.astimezone(UTC).strftime("%d %H") for start in starts] == [
        "09 05",
        "10 05",
        "11 04",
        "12 04",
    ]


def test_a_mark_overturns_a_detector_before_the_decision_does(first, add_task):
    moderator = Actor.of_user(User.objects.get())
    gun, term = {"label": "terror", "sub_label": "gun"}, {"sub_label": "term"}
    decide_task(add_task(segments=[gun, gun, term]), "pass", actor=SYSTEM)
    blocked = decide_task(add_task(segments=[gun, term]), "block", actor=SYSTEM)
    add_task(segments=[term, {"sub_label": "contact"}])
    first.get("/dashboard/")
    mark_segment(blocked, blocked.segments.get(**gun).pk, "dismissed", actor=moderator)
    shown = first.get("/dashboard/?period=week").context
    rates = [
        (row["detector"], row["tasks"], row["judged"], row["wrong"]) for row in shown["detectors"]
    ]
    assert rates == [("gun", 2, 2, 2), ("term", 3, 2, 1)]
    assert [label[:2] for label in shown["labels"]] == [("ad", 3), ("terror", 2)]


def test_worker_health_counts_the_living_and_the_projects_own_jobs(first, other_project, add_task):
    Worker.objects.create(name="one", queue="files", seen_at=timezone.now())
    Worker.objects.create(name="two", queue="live", seen_at=timezone.now() - 2.5 * HOUR)
    enqueue_job(add_task(), "preview")
    enqueue_job(add_task(project=other_project), "preview")
    page = first.get("/dashboard/")
    pools = {pool.queue: (pool.workers, pool.waiting) for _, pool in page.context["pools"]}
    assert pools == {"files": (1, 1), "live": (0, 0), "network": (0, 0), "streams": (0, 0)}
    assert "last seen 2 h ago" in page.text


def test_columns_are_stacked_on_a_round_scale():
    chart = columns(["a", "b"], [Series("x", "x", [10, 0]), Series("y", "y", [25, 20])], str)
    assert [words for _, words in chart["grid"]] == ["0", "10", "20", "30", "40"]
    assert chart["columns"][0]["pieces"] == [("x", "75.00%", "25.00%"), ("y", "12.50%", "62.50%")]
    assert columns(["a"], [Series("x", "x", [None])], str) is None


def test_the_wall_puts_what_is_flagged_first(first, other_project, add_task):
    quiet = {"state": "RUNNING", "suggestion": None, "segments": []}
    stream = add_task("quiet", kind="stream", **quiet)
    Stream.objects.create(task=stream, media_at=timezone.now() - timedelta(seconds=150))
    frames = [{"evidence": "old.jpg"}, {"evidence": "new.jpg", "confidence": 0.5}]
    call = add_task("call", kind="call", state="RUNNING", input={"level": 2}, segments=frames)
    call.passages.create(start=0, end=1, form="asr", text=MARKUP)
    add_task("ended", kind="call"), add_task("file", **quiet)
    add_task("theirs", kind="call", project=other_project, **quiet)
    page = first.get("/wall/")
    tiles = [(tile.row.task.name, tile.frame) for tile in page.context["tiles"]]
    assert tiles == [("call", "new.jpg"), ("quiet", "")]
    for shown in ["Level 2", "No media has come for 2 min.", "&lt;script&gt;", 'class="veiled"']:
        assert shown in page.text


@pytest.fixture
def log(first, project, other_project, add_task):
    moderator = Actor.of_user(User.objects.get())
    decide_task(add_task("=cmd|春节.mp4"), "block", reason='赌场 "广告"', actor=moderator)
    decide_task(add_task(MARKUP), "pass", reason=MARKUP, actor=Actor("key:AK1234"))
    record(other_project.id, moderator, "task.decided", other_project, reason="赌场")


def test_the_log_is_searched_by_person_name_action_and_reason(first, log):
    def reasons(**query):
        rows = first.get("/audit/", query).context["rows"]
        return [row.entry.details["reason"] for row in rows if "reason" in row.entry.details]

    blocked, today = ['赌场 "广告"'], timezone.localdate()
    for words in ["赌场", '"广告"', "春节", "FIRST-mod decided", "block"]:
        assert reasons(q=words) == blocked, words
    assert reasons(who="people") == blocked
    assert reasons(who="keys") == [MARKUP]
    assert reasons(topic="decisions", since=today, until=today) == [MARKUP, *blocked]
    assert reasons(since="0001-01-01", until="9999-12-31") == [MARKUP, *blocked]
    assert reasons(topic="access") == reasons(until=today - DAY) == reasons(q="%") == []
    assert MARKUP not in first.get("/audit/").text
    for query, said in [
        ({"since": today, "until": today - DAY}, "cannot come before the first"),
        ({"since": "01/02/2030"}, "Enter a valid date"),
    ]:
        assert said in first.get("/audit/log.csv", query, follow=True).text


def test_the_log_is_paged_with_no_gap(first, project, log, monkeypatch):
    monkeypatch.setattr("console.pages.paging.PAGE_SIZE", 2)
    ids, older = [], ""
    while older is not None:
        shown = first.get("/audit/", {"before": older}).context
        ids, older = ids + [row.entry.id for row in shown["rows"]], shown["older"]
    assert ids == [entry.id for entry in project.audit_entries.order_by("-id")]


def test_exports_hold_what_was_found_and_no_formula(first, log, monkeypatch):
    monkeypatch.setattr("console.pages.audit_log.EXPORT_BATCH", 1)

    @async_to_sync
    async def read(response):
        return b"".join([chunk async for chunk in response.streaming_content])

    text = read(first.get("/audit/log.csv?topic=decisions")).decode("utf-8-sig")
    rows = list(csv.DictReader(io.StringIO(text)))
    assert [row["name"] for row in rows] == [MARKUP, "'=cmd|春节.mp4"]
    assert "赌场" in rows[1]["details"]

    sheet = load_workbook(io.BytesIO(first.get("/audit/log.xlsx?q=春节").content)).active
    assert (sheet.max_row, sheet["F2"].value, sheet["F2"].data_type) == (2, "=cmd|春节.mp4", "s")
    monkeypatch.setattr("console.pages.audit_log.MOST_XLSX_ROWS", 1)
    assert "Narrow the dates, or export CSV" in first.get("/audit/log.xlsx", follow=True).text
    assert AuditEntry.objects.filter(action="task.decided").count() == 3


def test_the_number_of_queries_does_not_grow(first, add_task):
    def queries_after_adding(count):
        for _ in range(count):
            decide_task(add_task(), "pass", actor=SYSTEM)
            task = add_task(kind="stream", state="RUNNING", segments=[{"text": "casino"}])
            Stream.objects.create(task=task)
        counts = []
        for path in ["/?q=casino&label=ad", "/wall/", "/dashboard/", "/audit/?q=clip"]:
            first.get(path)
            with CaptureQueriesContext(connection) as queries:
                assert first.get(path).status_code == 200
            counts.append(len(queries))
        return counts

    assert queries_after_adding(1) == queries_after_adding(3)

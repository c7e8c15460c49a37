import re

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from console.pages.transcript import mark_hits
from console.templatetags.screenroom import stretches
from tasks_api.actions.audit import SYSTEM
from tasks_api.actions.reviews import decide_task
from tasks_api.actions.terms import save_term
from tasks_api.models import Passage, Segment, Task, TaskState

MARKUP = "\"'><script>x</script>"
CUT_OFF = {
    "check": "speech",
    "status": "partial",
    "reason": "The file is cut off.",
    "gaps": [[10, 20]],
    "forces_review": True,
}


def add_passage(task, text):
    task.passages.create(start=2, end=4, form="ocr", reader="screen_text", text=text)


def test_what_strangers_wrote_stays_text(first, project, add_task):
    segment = dict.fromkeys(["text", "sub_label", "track", "source", "model"], MARKUP)
    task = add_task(
        MARKUP,
        segments=[segment | {"keywords": [MARKUP]}, segment],
        coverage=[CUT_OFF | {"check": MARKUP, "reason": MARKUP}],
        metadata={MARKUP: MARKUP, "items": 1},
        input={"url": MARKUP},
        origin="console",
    )
    add_passage(task, f"{MARKUP} and <script>")
    failed = add_task(state="FAILED", suggestion=None, media={}, error_message=MARKUP)
    save_term(project, MARKUP, label="ad", list_name=MARKUP, actor=SYSTEM)
    paths = ["/", "/tasks/", f"/tasks/?name={MARKUP}", "/upload/", f"/terms/?search={MARKUP}"]
    paths += [f"/review/{task.id}/", f"/review/{failed.id}/", f"/tasks/{task.id}/delete/"]
    pages = [first.get(path) for path in paths]
    form = {"decision": "pass", "reviews_seen": 0, "reason": MARKUP}
    pages += [first.post(f"/review/{task.id}/", form, follow=True), first.get(paths[5])]
    for page in pages:
        assert "&lt;script&gt;" in page.text
        assert "<script>" not in page.text


def test_the_number_of_queries_does_not_grow(first, project, add_task):
    def add_rows(count):
        for number in range(count):
            task = add_task(segments=[{"keywords": ["casino"]}] * count, origin="console")
            save_term(project, f"term {number}", label="ad", actor=SYSTEM)
            first.get(f"/review/{task.id}/")
        for _ in range(count):
            add_passage(task, "casino")
        return task

    def count_queries(task):
        counts = []
        for path in ["/", "/tasks/", "/upload/", "/terms/", f"/review/{task.id}/"]:
            with CaptureQueriesContext(connection) as queries:
                assert first.get(path).status_code == 200
            counts.append(len(queries))
        return counts

    assert count_queries(add_rows(1)) == count_queries(add_rows(6))


def test_the_queue_names_the_worst_finding_and_what_was_missed(first, add_task):
    gun = {"form": "image", "label": "terror", "sub_label": "gun", "confidence": 0.91}
    add_task(segments=[{"confidence": 0.6}, gun], coverage=[CUT_OFF])
    add_task("passed.mp4", suggestion="pass")
    decide_task(add_task("decided.mp4"), "pass", actor=SYSTEM)
    text = first.get("/").text
    for shown in ["1 item waiting", "Gun 91%", "Violence", "Advertising", "The file is cut off."]:
        assert shown in text
    assert "passed.mp4" not in text
    assert "decided.mp4" not in text


def test_the_queue_is_paged(first, add_task, monkeypatch):
    monkeypatch.setattr("console.pages.paging.PAGE_SIZE", 2)
    for number in range(3):
        add_task(f"{number}.mp4")
    for page, names in [("1", ["0.mp4", "1.mp4"]), ("2", ["2.mp4"]), ("9", ["2.mp4"])]:
        assert [row.task.name for row in first.get("/", {"page": page}).context["rows"]] == names


@pytest.mark.parametrize("state", [state for state in TaskState if state != "SUCCEEDED"])
def test_a_task_without_a_result_has_a_page(first, add_task, state):
    task = add_task(state=state, suggestion=None, media={}, duration=None, segments=[])
    Task.objects.update(blob=None)
    page = first.get(f"/review/{task.id}/")
    assert page.status_code == 200
    assert ('id="decision"' in page.text) == (state in ("FAILED", "STOPPED"))
    assert first.post(f"/review/{task.id}/watch/").json()["state"] == state


def test_the_timeline_reaches_the_missing_end_of_a_file(first, add_task):
    task = add_task(coverage=[CUT_OFF, CUT_OFF | {"check": "terms"}])
    page = first.get(f"/review/{task.id}/")
    bars = re.findall(r'<rect class="(\w+)".*? x="(\S+)" width="(\S+)"', page.text)
    assert bars == [("review", "10.000%", "10.000%"), ("gap", "50.000%", "50.000%")]
    assert "Speech, Terms" in page.text


def test_a_playable_copy_is_asked_for_once_and_its_failure_is_shown(first, add_task):
    task = add_task(suggestion="block")
    Task.objects.update(media=task.media | {"browser_ready": False})
    for _ in range(2):
        assert "Making a copy" in first.get(f"/review/{task.id}/").text
    assert sorted(job.kind for job in task.jobs.all()) == ["filmstrip", "preview"]
    Task.objects.update(preview={"error": "The disk is full."})
    assert "The disk is full." in first.get(f"/review/{task.id}/").text


@pytest.mark.parametrize(
    ("keyword", "texts", "marked"),
    [
        ("pineapple casino", ["At the PINEAPPLE-Casino!"], [["PINEAPPLE-Casino"]]),
        ("pineapple casino", ["the pineapple", "casino tonight"], [["pineapple"], ["casino"]]),
        ("赌场", ["歡迎來到賭場吧"], [["賭場"]]),
        ("ass", ["a class ass"], [["ass"]]),
        ("casino", ["casino", "later", "casino royale"], [["casino"], [], []]),
    ],
)
def test_hits_are_marked_as_they_were_written(keyword, texts, marked):
    passages = [
        Passage(start=2 * index, end=2 * index + 2, form="asr", text=text)
        for index, text in enumerate(texts)
    ]
    lines = mark_hits(passages, [Segment(start=1, end=3, form="asr", keywords=[keyword])])
    assert [[text for text, is_hit in line.pieces if is_hit] for line in lines] == marked
    assert ["".join(text for text, _ in line.pieces) for line in lines] == texts


@pytest.mark.parametrize(
    ("track", "is_played"), [("video 1", True), ("video 10", False), ("cover 1", False)]
)
def test_a_box_is_drawn_only_over_its_own_picture(first, add_task, track, is_played):
    task = add_task(segments=[{"track": track, "box": [1, 2, 3, 4], "evidence": "frame.jpg"}])
    text = first.get(f"/review/{task.id}/").text
    assert ('points="1,2 3,2 3,4 1,4"' in text) == is_played
    assert ("data-off-screen" in text) != is_played


def test_gaps_within_one_second_are_shown_as_one_time():
    assert stretches([(4.1, 4.2), (4.5, 4.9), (5, 65)]) == [(4.1, "0:04"), (5, "0:05–1:05")]

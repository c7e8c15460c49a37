"""Finding tasks by their words. Run these on PostgreSQL too: each database has its own index."""

import pytest

from tasks_api.actions.audit import SYSTEM
from tasks_api.actions.results import forget_report
from tasks_api.actions.tasks import delete_task
from tasks_api.models import SearchText, Task
from tasks_api.search import indexing
from tasks_api.search.finding import find_excerpts, search_tasks


def say(task, text, start=0):
    task.passages.create(start=start, end=start + 1, form="asr", reader="speech", text=text)
    task.save()
    return task


def found(project, query):
    assert indexing.catch_up(project)
    return sorted(search_tasks(project.tasks.all(), query).values_list("name", flat=True))


@pytest.fixture(autouse=True)
def endless_patience(monkeypatch):
    monkeypatch.setattr(indexing, "PAGE_PATIENCE_SECONDS", 600)


@pytest.mark.parametrize("few_rows", [0, 1000])
def test_words_are_found_however_they_were_written(
    project, other_project, add_task, monkeypatch, few_rows
):
    monkeypatch.setattr("tasks_api.search.finding.FEW_ROWS", few_rows)
    say(say(add_task("english"), "Welcome to the PINEAPPLE-Casino!"), "Café opens at 9")
    say(add_task("chinese"), "歡迎來到 菠萝 赌场，加微信abc123")
    say(add_task("japanese"), "パイナップルカジノへようこそ")
    add_task("cloud", segments=[{"text": "https://lemon.example/win", "source": "tencent"}])
    add_task("Holiday_2024年春节.MP4")
    add_task("100%")
    say(add_task("theirs", project=other_project), "casino 赌场")
    expected = {
        "casino": ["english"],
        "ＣＡＳＩＮＯ": ["english"],
        "pine": ["english"],
        "cafe welcome": ["english"],
        '"pineapple casino"': ["english"],
        '"casino pineapple"': [],
        "casino lemon": [],
        "赌场": ["chinese"],
        "賭": ["chinese"],
        "欢迎来到菠萝赌场": ["chinese"],
        "菠萝\u3000微信": ["chinese"],
        "场赌": [],
        "微信abc": ["chinese"],
        "カジノ": ["japanese"],
        "ｶｼﾞﾉ": ["japanese"],
        "lemon.example": ["cloud"],
        "liday": ["Holiday_2024年春节.MP4"],
        "春节.mp4": ["Holiday_2024年春节.MP4"],
        "%": ["100%"],
        "_": ["Holiday_2024年春节.MP4"],
    }
    assert {query: found(project, query) for query in expected} == expected


def test_no_query_is_read_as_an_expression(project, add_task):
    say(add_task(), "this and that")
    for query in [
        '"',
        "this OR other",
        "NEAR(a b)",
        "x:* & !y",
        "'; --",
        "\\",
        "\u0301",
        "é" * 200,
    ]:
        assert found(project, query) == []
    assert found(project, 'this AND "that') == ["clip.mp4"]


def test_a_task_is_found_by_its_id(project, add_task):
    add_task()
    assert found(project, add_task("wanted").id.upper()) == ["wanted"]


def test_an_excerpt_shows_the_words_as_they_were_said(project, add_task):
    task = say(say(add_task("赌场.mp4"), "你好"), "歡迎來到賭場吧", start=65)
    found(project, "赌场")
    excerpt = find_excerpts([task], "赌场")[task.id]
    assert (excerpt.start, excerpt.before, excerpt.hit, excerpt.after) == (
        65,
        "歡迎來到",
        "賭場",
        "吧",
    )


def test_a_long_transcript_grows_without_being_read_again(project, add_task, monkeypatch):
    monkeypatch.setattr(indexing, "FULL_AT_CHARACTERS", 20)
    task = say(add_task(), "apple " * 6 + "quince")
    assert found(project, "quince") == ["clip.mp4"]
    full = set(SearchText.objects.exclude(last_passage=None).values_list("id", flat=True))
    say(task, "banana")
    assert found(project, "apple quince banana") == ["clip.mp4"]
    assert full
    assert full < set(SearchText.objects.values_list("id", flat=True))

    forget_report(task)
    say(task, "cherry")
    assert (found(project, "quince"), found(project, "cherry")) == ([], ["clip.mp4"])


def test_a_stream_that_never_rests_is_still_indexed(project, add_task, monkeypatch):
    task = say(add_task(kind="stream", state="RUNNING"), "apple")
    read = indexing._passages_after

    def read_then_change(*arguments):
        passages = read(*arguments)
        say(task, "banana")
        return passages

    with monkeypatch.context() as patched:
        patched.setattr(indexing, "_passages_after", read_then_change)
        assert found(project, "apple") == ["clip.mp4"]
    assert found(project, "banana") == ["clip.mp4"]


def test_the_sweep_indexes_ended_tasks_and_deleting_one_removes_its_words(add_task):
    ended, running = say(add_task(), "apple"), say(add_task(state="RUNNING"), "apple")
    indexing.index_ended()
    assert list(search_tasks(Task.objects.all(), "apple")) == [ended]
    assert Task.objects.get(unindexed_at__isnull=False) == running
    delete_task(ended, actor=SYSTEM)
    assert not SearchText.objects.exists()


def test_a_page_says_when_the_index_is_behind(first, add_task, monkeypatch):
    monkeypatch.setattr(indexing, "PAGE_PATIENCE_SECONDS", -1)
    monkeypatch.setattr(indexing, "BATCH", 1)
    add_task(), add_task()
    assert "still being indexed" in first.get("/?q=clip").text
    assert "2 items match" in first.get("/?q=clip").text

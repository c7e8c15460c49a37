"""`eval`, `train` and `models`, with the real text model."""

import itertools
import json
from pathlib import Path

import pytest
from PIL import Image

from detection.texts import judge_texts
from tasks_api.actions.accounts import ensure_project
from tasks_api.actions.audit import SYSTEM
from tasks_api.actions.reviews import decide_task
from tasks_api.rules import scan_options

# A harmless trade that the shipped head has no reason to flag, and that this project bans.
BANNED = [
    f"{who} {what} from the moon {when}"
    for who, what, when in itertools.product(
        ("I brought back", "We collected", "They found"),
        ("rocks", "dust", "a crater stone", "grey pebbles"),
        ("last year", "on Monday", "at night"),
    )
]
ORDINARY = [
    f"{who} {what} for lunch {when}"
    for who, what, when in itertools.product(
        ("I cooked", "We shared", "They ordered"),
        ("soup", "noodles", "a salad", "fried rice"),
        ("last year", "on Monday", "at noon"),
    )
]
UNSEEN = "My uncle picked up some stones on the moon"


@pytest.fixture
def folder(tmp_path):
    for name, texts in (("contraband", BANNED), ("harmless", ORDINARY)):
        (tmp_path / name).mkdir()
        (tmp_path / name / "lines.txt").write_text("\n".join(texts))
    return tmp_path


def verdict_in(project):
    return judge_texts([UNSEEN], scan_options(project, {}))[0]


def test_a_trained_head_serves_its_own_project_until_it_is_rolled_back(project, folder, screenroom):
    train = ["train", "text", folder, "--project", project.name]
    assert "dry run" in screenroom(*train, "--dry-run")[1]
    assert verdict_in(project).suggestion == "pass"

    assert "Activated" in screenroom(*train)[1]

    (segment,) = verdict_in(project).segments
    assert (segment.label, segment.suggestion) == ("contraband", "review")
    assert "project head" in segment.model
    assert verdict_in(ensure_project("second", actor=SYSTEM)).suggestion == "pass"
    assert "Not activated" in screenroom(*train)[1]

    assert "shipped head" in screenroom("train", "--rollback", "--project", project.name)[1]
    assert verdict_in(project).suggestion == "pass"
    assert screenroom("train", "--rollback", "--project", project.name)[0] == 2


def test_it_learns_from_the_moderators_decisions(project, screenroom):
    for text in BANNED + ORDINARY:
        task = project.tasks.create(state="SUCCEEDED", suggestion="pass", policy_version=1)
        span = {"text": text, "start": 0, "end": 2, "box": None, "confidence": 1}
        task.passages.create(start=0, end=2, form="asr", reader="speech", text=text, spans=[span])
        decision = "block" if text in BANNED else "pass"
        decide_task(task, decision, reason="Contraband: moon rocks", actor=SYSTEM)

    status, report, _ = screenroom("train", "text", "--decisions", "--project", project.name)

    assert (status, "Activated" in report) == (0, True)
    assert verdict_in(project).suggestion == "review"


def test_eval_counts_each_class_and_draws_the_curve(project, folder, screenroom):
    evaluate = ["eval", "text", folder, "--json", "--project", project.name]
    before = json.loads(screenroom(*evaluate)[1])
    screenroom("train", "text", folder, "--project", project.name)
    after = json.loads(screenroom(*evaluate, "--plot", folder / "roc.png")[1])

    assert (before["label"], before["caught"]["of"], before["items"]) == ("contraband", 36, 72)
    assert before["caught"]["rate"] < 0.5 < after["caught"]["interval"][0]
    assert after["flagged_by_class"]["harmless"] == after["false_alarms"]
    assert Image.open(folder / "roc.png").format == "PNG"
    assert "False alarms" in screenroom("eval", "text", folder)[1]


def test_eval_of_speech_counts_wrong_words(tmp_path, screenroom):
    clip = Path(__file__).parents[1] / "fixtures" / "speech_pineapple_casino.opus"
    row = f"{clip},COME AND SING AT THE PINEAPPLE CASINO TONIGHT,en"
    (tmp_path / "manifest.csv").write_text(f"file,text,language\n{row}\n")

    errors = json.loads(screenroom("eval", "speech", tmp_path, "--json")[1])["errors"]

    assert (errors["count"], errors["of"]) == (1, 8)


def test_a_model_that_is_off_is_listed_and_is_never_scored_as_harmless(
    folder, screenroom, monkeypatch
):
    monkeypatch.setenv("SCREENROOM_MODEL_TEXT", "off")

    slots = {slot["slot"]: slot for slot in json.loads(screenroom("models", "--json")[1])}
    status, _, complaint = screenroom("eval", "text", folder)

    assert (slots["text"]["state"], slots["speech"]["state"]) == ("off", "ready")
    assert slots["speech"]["licence"] == "apache-2.0"
    assert status == 2
    assert "SCREENROOM_MODEL_TEXT" in complaint

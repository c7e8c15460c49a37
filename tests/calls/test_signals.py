"""What a piece is judged to hold, with the real models."""

import numpy as np
import pytest

from detection.calls.plan import Plan
from detection.calls.signals import Answer, check_faces, check_voice
from detection.calls.talk import check_talk
from detection.options import ScanOptions, Term
from detection.samples import Passage, Picture, Sound, Span
from detection.vocabulary import Form, Label, Suggestion

CASINO = Term("pineapple casino", Label.SCAM)


def talk(text, before="", **options):
    plan = Plan(ScanOptions(**options))
    said = Passage(Form.ASR, (Span(text, 30, 33),), text, "speech")
    return check_talk(said, before, plan.options, plan.judges)


@pytest.mark.parametrize(
    ("text", "answer"),
    [
        ("Your account is frozen. Move your money to a safe account now.", Answer.RISK),
        ("我是公安局的，你的账户涉嫌洗钱，请把钱转到安全账户", Answer.RISK),
        ("Shall we meet at the library after lunch?", Answer.CLEAR),
    ],
)
def test_scam_talk_needs_no_terms_of_the_project(text, answer):
    verdict, outcome = talk(text)
    assert verdict.answer == answer
    assert {entry.status for entry in outcome.coverage} == {"done"}


def test_a_term_counts_once_wherever_the_passages_are_cut():
    _, across = talk("casino tonight", "see you at the pineapple", terms=(CASINO,))
    assert [(s.start, s.end, s.keywords) for s in across.segments] == [(30, 33, (CASINO.text,))]
    assert (across.readings[0].confidence, across.readings[0].decisive) == (1, False)
    verdict, after = talk("good night", "see you at the pineapple casino", terms=(CASINO,))
    assert (verdict.answer, after.segments) == (Answer.CLEAR, [])
    blocking = Term(CASINO.text, Label.SCAM, Suggestion.BLOCK)
    assert talk("the pineapple casino", terms=(blocking,))[1].readings[0].decisive


@pytest.mark.parametrize("labels", [None, frozenset({Label.SYNTHETIC_VOICE, Label.FACE_SWAP})])
def test_a_model_that_is_off_is_no_verdict_and_forces_review_by_name(monkeypatch, labels):
    for slot in ("VOICE", "FACE_SWAP"):
        monkeypatch.setenv(f"SCREENROOM_MODEL_{slot}", "off")
    options = ScanOptions(labels=labels)
    for verdict, outcome in (
        check_voice(Sound(0, np.zeros(16_000, np.float32)), options),
        check_faces([Picture(0, 1, np.zeros((48, 64, 3), np.uint8))], options),
    ):
        [entry] = outcome.coverage
        assert (verdict.answer, outcome.readings, outcome.scores) == (Answer.UNAVAILABLE, [], {})
        assert (entry.status, entry.forces_review) == ("unavailable", labels is not None)
        assert "Unset SCREENROOM_MODEL_" in entry.reason


def test_voices_alone_are_not_transcribed():
    assert Plan(ScanOptions()).hears_words
    assert not Plan(ScanOptions(labels=frozenset({Label.SYNTHETIC_VOICE}))).hears_words


@pytest.mark.parametrize(
    ("options", "forces_review"),
    [
        ({}, False),
        ({"labels": frozenset({Label.SCAM})}, True),
        ({"labels": frozenset({Label.SCAM}), "labels_if_installed": True}, False),
    ],
)
def test_a_text_model_that_is_off_forces_review_only_by_name(monkeypatch, options, forces_review):
    monkeypatch.setenv("SCREENROOM_MODEL_TEXT", "off")
    _, outcome = talk("Shall we meet at the library after lunch?", **options)
    [entry] = [entry for entry in outcome.coverage if entry.status != "done"]
    assert (entry.check, entry.status) == ("text_model", "unavailable")
    assert entry.forces_review == forces_review


@pytest.mark.parametrize("if_installed", [False, True])
def test_a_named_label_that_nothing_judges_forces_review(if_installed):
    options = ScanOptions(labels=frozenset({Label.POLITICS}), labels_if_installed=if_installed)
    forcing = [entry.check for entry in Plan(options).blank_coverage() if entry.forces_review]
    assert forcing == ([] if if_installed else ["politics"])

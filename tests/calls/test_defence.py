"""How evidence adds up to a level."""

import pytest

from detection.calls.defence import Reading, add_reading, level_of
from detection.calls.outcomes import fold_coverage, missed
from detection.results import Coverage
from detection.vocabulary import CheckStatus, Label

VOICE, FACE, SCAM = Label.SYNTHETIC_VOICE, Label.FACE_SWAP, Label.SCAM


def levels(*readings):
    evidence, seen = {}, []
    for reading in readings:
        evidence = add_reading(evidence, reading)
        seen.append(level_of(evidence))
    return seen


@pytest.mark.parametrize("signal", [VOICE, FACE, SCAM])
@pytest.mark.parametrize("seconds", [1, 3, 10, 60])
def test_no_single_piece_raises_the_level(signal, seconds):
    assert levels(Reading(signal, 1.0, seconds=seconds)) == [1]


@pytest.mark.parametrize("signal", [VOICE, FACE, SCAM])
def test_steady_evidence_passes_through_level_2_to_3(signal):
    seen = levels(*[Reading(signal, 0.99, seconds=10)] * 12)
    assert seen == sorted(seen)
    assert set(seen) == {1, 2, 3}


def test_an_hour_of_a_slightly_mistrusted_voice_stays_at_level_1():
    assert set(levels(*[Reading(VOICE, 0.52)] * 1200)) == {1}


def test_a_noisy_piece_now_and_then_does_not_add_up():
    assert set(levels(*[Reading(VOICE, 1.0), *[Reading(VOICE, 0.2)] * 4] * 200)) == {1}
    assert set(levels(*[Reading(SCAM, 0.6), *[Reading(SCAM, 0.0)] * 19] * 50)) == {1}


def test_a_long_honest_start_does_not_hide_a_change_of_voice():
    assert levels(*[Reading(VOICE, 0.001)] * 1000, *[Reading(VOICE, 0.99)] * 6)[-1] == 2


def test_signals_bear_each_other_out():
    assert level_of({VOICE: 0.8}) == level_of({VOICE: 0.8, FACE: -1}) == 1
    assert level_of({VOICE: 0.8, SCAM: 0.6}) == 2
    assert level_of({VOICE: 1.0, SCAM: 1.0}) == 3


def test_the_policy_moves_the_bar_and_a_blocking_term_is_enough():
    assert max(levels(*[Reading(VOICE, 0.9, threshold=0.95)] * 50)) == 1
    assert levels(Reading(SCAM, 1.0, decisive=True)) == [2]


def test_a_gap_stays_in_coverage_however_much_is_checked_later():
    unfed, done = (Coverage("speech", s) for s in (CheckStatus.NOT_APPLICABLE, CheckStatus.DONE))
    gaps = [*missed(["speech"], 3, 6, "Dropped."), *missed(["speech"], 6, 9, "Dropped.")]
    assert fold_coverage([unfed, done, unfed]) == [done]
    assert fold_coverage([unfed, *gaps, done]) == [
        Coverage("speech", CheckStatus.PARTIAL, "Dropped.", (), ((3, 9),), forces_review=True)
    ]

"""The fit and its figures, on generated findings whose right answer is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binomtest, norm

from detection.adapters import Adapter, adapt
from detection.results import Finding
from detection.training import metrics
from detection.training.examples import Example, ExampleError
from detection.training.fitting import try_adapter
from detection.training.judging import Judged
from detection.training.transcription import edit_distance

FINDING = Finding(0, 1, "image", "terror", "gun", 0.2, model="shipped-1")


def items(count=120, seed=0, *, signal, score=lambda harmful: 0.2, groups=None):
    """`signal` is how far apart the classes lie in the first of 32 features."""
    random, made = np.random.default_rng(seed), []
    for number in range(count):
        harmful = number % 2
        features = random.normal(size=32).astype(np.float32)
        features[0] += signal * harmful
        finding = replace(FINDING, confidence=score(harmful), features=features)
        example = Example("", frozenset({"gun" if harmful else "benign"}))
        group = f"{seed}-{number // 2 % groups if groups else number}"
        made.append(Judged(example, {"terror": [finding]}, group))
    return made


def test_a_head_learns_what_the_shipped_one_misses_and_carries_it_to_new_items():
    trial = try_adapter(items(signal=6), "terror", {"gun"})

    assert trial.is_better
    assert (trial.before.caught.hits, trial.trained_on + len(trial.after.items)) == (0, 120)
    fresh = [item.score("terror", [trial.adapter]) >= 0.5 for item in items(seed=1, signal=6)]
    assert np.mean(np.array(fresh) == np.arange(120) % 2) > 0.95


def test_labels_that_are_noise_seldom_activate_a_head():
    trials = [try_adapter(items(seed=seed, signal=0), "terror", {"gun"}) for seed in range(20)]
    assert sum(trial.is_better for trial in trials) <= 2


def test_a_head_must_beat_the_one_in_use_and_not_only_the_shipped_one():
    first = try_adapter(items(signal=6), "terror", {"gun"})
    assert not try_adapter(items(signal=6), "terror", {"gun"}, current=[first.adapter]).is_better


def test_a_head_divides_the_classes_at_the_policys_own_threshold():
    trial = try_adapter(items(signal=6), "terror", {"gun"}, threshold=0.05)
    assert trial.after.balanced_error < 0.1


def test_a_group_is_held_out_whole():
    everything = items(signal=6, groups=10)
    held = try_adapter(everything, "terror", {"gun"}).after.items
    groups = {item.group for item in held}
    assert len(held) == sum(item.group in groups for item in everything) == 36


@pytest.mark.parametrize(
    ("given", "cause"),
    [(items(18, signal=6), "there are 9 and 9"), (items(signal=6, groups=1), "several groups")],
)
def test_too_little_to_learn_from_is_refused(given, cause):
    with pytest.raises(ExampleError, match=cause):
        try_adapter(given, "terror", {"gun"})


def test_an_adapter_marks_its_findings_cannot_block_and_leaves_other_models_alone():
    adapter = Adapter("terror", "shipped-1", "project head 7", gain=1, bias=20)

    adapted = adapt(FINDING, [adapter])

    assert (adapted.confidence, adapted.model) == (0.94, "shipped-1 + project head 7")
    assert adapt(replace(FINDING, model="shipped-2"), [adapter]).confidence == 0.2


@pytest.mark.parametrize(("hits", "total"), [(0, 10), (3, 40), (40, 40)])
def test_a_rates_interval_is_wilsons(hits, total):
    expected = binomtest(hits, total).proportion_ci(method="wilson")
    assert metrics.Rate(hits, total).interval == pytest.approx(tuple(expected), abs=1e-4)


def test_the_equal_error_rate_of_two_bell_curves_lies_in_its_interval():
    truth = np.arange(4000) % 2
    scores = np.random.default_rng(0).normal(size=4000) + 2 * truth

    low, high = metrics.bootstrap(metrics.equal_error_rate, truth, scores, rounds=100)

    assert low < norm.cdf(-1) < high < low + 0.03


def test_edit_distance():
    assert (edit_distance("kitten", "sitting"), edit_distance("", "ab")) == (3, 2)

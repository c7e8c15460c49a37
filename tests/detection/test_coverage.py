"""Unchecked is never a pass, unless the gap was chosen."""

from dataclasses import replace

import numpy as np
import pytest

from detection import (
    Finding,
    Form,
    Gap,
    Label,
    MediaInfo,
    ModelMissing,
    OptionError,
    Passage,
    Picture,
    Scanner,
    ScanOptions,
    Sound,
    Span,
    Term,
)
from detection.detectors.base import Detector
from tests.support.media import coverage_of, real

TERMS = (Term("pineapple casino", Label.AD),)


class Watcher(Detector):
    check, takes = "watcher", Picture
    forms, labels = frozenset({Form.IMAGE}), frozenset({Label.PORN})

    def feed(self, sample):
        yield Finding(sample.start, sample.end, Form.IMAGE, Label.PORN, "test", 0.1)


class Hearer(Detector):
    check, takes, forms = "hearer", Sound, frozenset({Form.ASR})

    def feed(self, sample):
        return ()

    def finish(self):
        yield Passage(Form.ASR, (Span("hello", 0, 1),), "hello", self.check)


class ScreenReader(Detector):
    check, takes, forms = "screen_reader", Picture, frozenset({Form.OCR})

    def feed(self, sample):
        return ()


def failing_to_load(detector, error):
    class Failing(detector):
        def __init__(self, options):
            raise error

    return Failing


def failing_at(*seconds):
    class Failing(Watcher):
        check = "failing"

        def feed(self, sample):
            if sample.start in seconds:
                raise RuntimeError("/srv/private/model.onnx is broken")
            return super().feed(sample)

    return Failing


def run(detectors, *, sound=True, labels=None, required=(), **options):
    labels = labels and frozenset(map(Label, labels))
    scanner = Scanner(
        ScanOptions(labels, required_checks=frozenset(required), **options), detectors
    )
    for second in range(10):
        scanner.feed(Picture(second, second + 1, np.zeros((8, 8, 3), np.uint8)))
        if sound:
            scanner.feed(Sound(second, np.zeros(16_000, np.float32)))
    return scanner.finish(MediaInfo("video", "mp4", "video/mp4"), 10)


@pytest.mark.parametrize(
    ("asked", "suggestion"),
    [({}, "pass"), ({"labels": ["porn"]}, "review"), ({"required": ["watcher"]}, "review")],
)
def test_a_missing_model_forces_a_review_only_when_asked_for(asked, suggestion):
    report = run([failing_to_load(Watcher, ModelMissing("It is off. Switch it on."))], **asked)
    entry = coverage_of(report, "watcher")
    assert (entry.status, entry.reason) == ("unavailable", "It is off. Switch it on.")
    assert (report.suggestion, report.scores) == (suggestion, {})


@pytest.mark.parametrize(("labels", "suggestion"), [(None, "pass"), (["ad"], "review")])
def test_a_missing_reader_counts_against_the_text_labels(labels, suggestion):
    detectors = [failing_to_load(Hearer, ModelMissing("Off.")), ScreenReader, *real("terms")]
    report = run(detectors, labels=labels, terms=TERMS, starter_terms=False)
    assert coverage_of(report, "hearer").labels == ("ad",)
    assert coverage_of(report, "terms").status == "partial"
    assert report.suggestion == suggestion


def test_a_text_check_gives_its_readers_causes_once_each():
    detectors = [
        failing_to_load(Hearer, ModelMissing("The speech model is off. Switch it on.")),
        failing_to_load(ScreenReader, ModelMissing("The text model is off. Switch it on.")),
        *real("terms"),
    ]
    entry = coverage_of(run(detectors, terms=TERMS), "terms")
    assert entry.reason == "The speech model is off. Switch it on. The text model is off."


def test_a_missing_model_does_not_matter_with_nothing_to_run_on():
    detectors = [failing_to_load(Hearer, ModelMissing("Off.")), ScreenReader, *real("terms")]
    report = run(detectors, sound=False, labels=["ad"], required=["hearer"], terms=TERMS)
    assert coverage_of(report, "hearer").status == "not_applicable"
    assert (report.suggestion, report.scores) == ("pass", {"ad": 0.0})


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        (OSError("/srv/private/model.onnx"), "OSError"),
        (OptionError("language", "unknown"), "language"),
    ],
)
def test_any_other_failure_to_load_forces_a_review(error, cause):
    report = run([failing_to_load(Watcher, error)])
    entry = coverage_of(report, "watcher")
    assert (entry.status, report.suggestion) == ("unavailable", "review")
    assert cause in entry.reason
    assert "/srv" not in entry.reason


@pytest.mark.parametrize(
    ("seconds", "status", "gaps"),
    [
        ((3, 4, 7), "partial", ((3, 5), (7, 8))),
        ((2, 3, 4, 5, 6), "partial", ((2, 10),)),
        (range(10), "unavailable", ((0, 10),)),
    ],
)
def test_a_detector_that_raises_leaves_a_gap_while_the_others_go_on(seconds, status, gaps):
    report = run([failing_at(*seconds), Watcher])
    entry = coverage_of(report, "failing")
    assert (entry.status, entry.gaps, report.suggestion) == (status, gaps, "review")
    assert "/srv" not in entry.reason
    assert coverage_of(report, "watcher").status == "done"


def test_a_failure_at_the_finish_forces_a_review():
    class Failing(Watcher):
        def finish(self):
            raise MemoryError

    assert run([Failing]).suggestion == "review"


@pytest.mark.parametrize(("excused", "suggestion"), [(True, "pass"), (False, "review")])
def test_a_detector_s_own_gap(excused, suggestion):
    class Unsure(Watcher):
        def finish(self):
            yield Gap(2, 3, "Too dark.", excused)

    report = run([Unsure])
    entry = coverage_of(report, "watcher")
    assert (entry.status, entry.reason, entry.gaps) == ("partial", "Too dark.", ((2, 3),))
    assert report.suggestion == suggestion


def test_a_label_that_nothing_judges_forces_a_review():
    report = run([Watcher, Hearer, *real("terms")], labels=["porn", "ad"])
    entry = coverage_of(report, "ad")
    assert (entry.status, entry.labels, report.suggestion) == ("unavailable", ("ad",), "review")
    assert report.scores == {"porn": 0.1}


def test_a_required_check_that_is_not_installed_forces_a_review():
    report = run([Watcher], required=["faces"])
    assert (coverage_of(report, "faces").status, report.suggestion) == ("unavailable", "review")


@pytest.mark.parametrize(
    ("options", "checks"),
    [
        ({"starter_terms": False}, {"watcher", "hearer"}),
        ({}, {"watcher", "hearer", "screen_reader", "subtitles", "terms"}),
        ({"terms": TERMS}, {"watcher", "hearer", "screen_reader", "subtitles", "terms"}),
        ({"terms": TERMS, "forms": frozenset({Form.ASR})}, {"hearer", "terms"}),
        ({"terms": TERMS, "forms": frozenset({Form.IMAGE})}, {"watcher"}),
        ({"terms": TERMS, "labels": ["ad"]}, {"hearer", "screen_reader", "subtitles", "terms"}),
    ],
)
def test_only_the_checks_that_are_needed_run(options, checks):
    report = run([Watcher, Hearer, ScreenReader, *real("terms")], **options)
    assert {entry.check for entry in report.coverage} == checks
    assert report.suggestion == "pass"


def test_what_a_reader_holds_to_the_end_is_kept_and_judged():
    report = run([Hearer, *real("terms")], terms=(replace(TERMS[0], text="hello"),))
    assert [passage.text for passage in report.passages] == ["hello"]
    assert [segment.keywords for segment in report.segments] == [("hello",)]

"""Neighbouring findings become one segment; the transcript says each thing once."""

import io
import weakref
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from PIL import Image

from detection import (
    Finding,
    Form,
    Label,
    MediaInfo,
    Passage,
    Picture,
    Scanner,
    ScanOptions,
    Span,
    Suggestion,
    Thresholds,
)
from detection.detectors.base import Detector
from detection.merging import Merger
from detection.transcript import Transcript

VIDEO = MediaInfo("video", "mp4", "video/mp4")


def hit(start, confidence=0.6, **changes):
    return replace(
        Finding(start, start + 1, Form.IMAGE, Label.TERROR, "gun", confidence), **changes
    )


def merged(findings, options=None, duration=100):
    merger = Merger(options or ScanOptions(), None)
    for finding in findings:
        merger.add(finding)
    return merger.segments(duration)


class Brightness(Detector):
    check, takes = "brightness", Picture
    forms, labels = frozenset({Form.IMAGE}), frozenset({Label.TERROR, Label.PORN})

    def feed(self, sample):
        yield hit(sample.start, sample.pixels.mean() / 255, track=sample.track)


def picture(start, level):
    return Picture(start, start + 1, np.full((8, 16, 3), level, np.uint8), "video 1")


def test_neighbours_merge_in_any_order_and_keep_the_strongest():
    for order in permutations([hit(1), hit(2, 0.97, box=(1, 2, 3, 4)), hit(4), hit(8)]):
        first, second = merged(order)
        assert (first.start, first.end, first.peak) == (1, 5, 2)
        assert (first.confidence, first.suggestion, first.box) == (0.97, "block", (1, 2, 3, 4))
        assert (second.start, second.end, second.suggestion) == (8, 9, "review")


@pytest.mark.parametrize(
    "change",
    [
        {"label": Label.PORN},
        {"form": Form.OCR},
        {"sub_label": "knife"},
        {"keywords": ("other",)},
        {"track": "video 2"},
    ],
)
def test_findings_of_another_kind_stay_apart(change):
    assert len(merged([hit(1), hit(1, **change)])) == 2


def test_thresholds_ceilings_and_a_term_s_own_suggestion():
    options = ScanOptions(thresholds={Label.TERROR: Thresholds(review=0.7, block=0.8)})
    findings = [
        hit(0, 0.69),
        hit(10, 0.7),
        hit(20, 0.8),
        hit(30, 0.99, ceiling=Suggestion.REVIEW),
        hit(40, 1.0, suggestion=Suggestion.REVIEW),
        hit(50, 1.0, suggestion=Suggestion.PASS),
    ]
    assert [(segment.start, segment.suggestion) for segment in merged(findings, options)] == [
        (10, "review"),
        (20, "block"),
        (30, "review"),
        (40, "review"),
    ]


def test_a_segment_ends_with_the_media():
    assert merged([hit(5)], duration=5.4)[0].end == 5.4


def test_scores_and_peaks_include_what_passes():
    scanner = Scanner(ScanOptions(), [Brightness])
    for second, level in enumerate([10, 51, 20]):
        scanner.feed(picture(second, level))

    report = scanner.finish(VIDEO, 3)

    assert report.scores == {"porn": 0.0, "terror": pytest.approx(0.2)}
    assert [peak.start for peak in report.peaks] == [1]
    assert (report.suggestion, report.segments) == ("pass", [])


def test_a_standing_violation_grows_while_it_is_fed():
    scanner = Scanner(ScanOptions(), [Brightness])
    for second in range(3):
        scanner.feed(picture(second, 200))
        assert [(s.start, s.end) for s in scanner.segments()] == [(0, second + 1)]


def test_the_strongest_frame_is_kept_once_and_then_leaves_memory():
    kept, alive = [], []

    def keep(jpeg):
        kept.append(np.asarray(Image.open(io.BytesIO(jpeg))).mean())
        return f"frame-{len(kept)}"

    scanner = Scanner(ScanOptions(), [Brightness], keep_evidence=keep)
    for second, level in enumerate([150, 220, 160, 0, 0, 0] * 20):
        sample = picture(second, level)
        alive.append(weakref.ref(sample.pixels))
        scanner.feed(sample)

    assert sum(reference() is not None for reference in alive) <= 9
    segments = scanner.finish(VIDEO, 120).segments
    assert [segment.evidence for segment in segments] == [f"frame-{n}" for n in range(1, 21)]
    assert kept == pytest.approx([220] * 20, abs=1)


def test_text_that_stays_on_screen_is_one_passage_but_repeated_speech_is_not():
    transcript = Transcript()
    for form, text, start in [
        (Form.OCR, "SALE", 0),
        (Form.OCR, "SALE", 1),
        (Form.OCR, "SALE", 9),
        (Form.ASR, "go", 3),
        (Form.ASR, "go", 4),
    ]:
        transcript.add(Passage(form, (Span(text, start, start + 1),), text))
    assert [(p.text, p.start, p.end) for p in transcript.passages(9.5)] == [
        ("SALE", 0, 2),
        ("go", 3, 4),
        ("go", 4, 5),
        ("SALE", 9, 9.5),
    ]

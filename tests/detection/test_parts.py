from dataclasses import replace

import numpy as np
import pytest

from detection import Label, Sampling, Suggestion, Term, parts, scan
from tests.support.media import (
    FIND_TERM,
    TERM,
    Audio,
    Video,
    card,
    coverage_of,
    joined,
    noise,
    real,
    recorders,
    speech,
    times,
    watch,
    write_media,
)

ENGLISH = replace(FIND_TERM, language="en")


def in_parts(path, starts, options, detectors):
    plan = parts.beginning_at(starts)
    return parts.join(plan, [scan(path, options, detectors=detectors, part=part) for part in plan])


def test_a_word_and_a_card_across_the_seam_are_found_once(tmp_path):
    scenes = [(card(""), 38), (card(TERM.upper()), 5), (card(""), 37)]
    path = write_media(
        tmp_path / "a.mp4",
        Video(scenes=scenes, rate=5),
        Audio(samples=speech(start=38, seconds=80)),
    )
    detectors = real("screen_text", "speech", "terms")
    whole = scan(path, ENGLISH, detectors=detectors)
    (said,) = [segment for segment in whole.segments if segment.form == "asr"]

    split = in_parts(path, [0, (said.start + said.end) / 2], ENGLISH, detectors)
    assert [(s.form, s.keywords) for s in split.segments] == [
        (s.form, s.keywords) for s in whole.segments
    ]
    assert np.allclose(times(split), times(whole), atol=0.15)
    assert [p.text for p in split.passages] == [p.text for p in whole.passages]
    for name in ("media", "duration", "suggestion", "scores", "coverage", "frames_checked"):
        assert getattr(split, name) == getattr(whole, name)


@pytest.mark.parametrize(
    ("name", "video"),
    [
        ("a.mp4", {}),
        ("a.ts", {"start": 0.2}),
        ("a.webm", {"codec": "libvpx", "options": {"g": "40"}}),
        ("one-key-frame.mkv", {"options": {"x264-params": "keyint=9999:scenecut=0"}}),
    ],
)
@pytest.mark.parametrize("interval", [1, 37])
def test_the_parts_see_the_frames_of_one_pass(tmp_path, name, video, interval):
    path = write_media(tmp_path / name, Video(scenes=noise(120, 5, (32, 32)), rate=5, **video))
    options = replace(FIND_TERM, sampling=Sampling(interval=interval))
    _, whole, _ = watch(path, options)
    seen = []
    for part in parts.split(path, options, most=3, shortest=30):
        _, pictures, _ = watch(path, options, part=part)
        assert len(pictures) < len(whole)
        seen += [picture for picture in pictures if part.owns(picture.start)]
    assert [picture.start for picture in seen] == [picture.start for picture in whole]
    assert all(np.array_equal(a.pixels, b.pixels) for a, b in zip(seen, whole, strict=True))


def test_a_slide_that_was_sent_before_a_part_is_still_seen_in_it(tmp_path):
    scenes = [*noise(12, 5, (320, 176)), (card(TERM.upper()), 0.2)]
    path = write_media(
        tmp_path / "a.mp4", Video(scenes=scenes, rate=5), Audio(samples=np.zeros(48_000 * 90))
    )
    detectors = real("screen_text", "terms")
    assert times(in_parts(path, [0, 50], FIND_TERM, detectors)) == [(12, 90)]


def test_damage_in_one_part_forces_a_review_of_the_whole(tmp_path):
    path = write_media(tmp_path / "a.mp4", Video(scenes=noise(120, 5), rate=5))
    data = bytearray(path.read_bytes())
    data[len(data) * 3 // 4 : len(data) * 3 // 4 + 5000] = bytes(5000)
    path.write_bytes(data)
    detectors, _, _ = recorders()
    whole = scan(path, FIND_TERM, detectors=detectors)
    split = in_parts(path, [0, 60], FIND_TERM, detectors)
    assert split.suggestion == "review"
    assert split.coverage == whole.coverage


def test_what_depends_on_order_is_not_split(tmp_path):
    path = write_media(tmp_path / "a.ts", Video(scenes=noise(20, 2, (32, 32)), rate=2))
    assert len(parts.split(path, FIND_TERM, most=8, shortest=6)) == 3
    for options in (
        replace(FIND_TERM, stop_at_block=True),
        replace(FIND_TERM, sampling=Sampling(count=5)),
    ):
        assert parts.split(path, options, most=8, shortest=6) == [parts.WHOLE]
    assert parts.split(joined(tmp_path / "b.ts", path, path), FIND_TERM, 8, 6) == [parts.WHOLE]


def test_a_scan_may_stop_at_the_first_block(tmp_path):
    scenes = [(card(""), 2), (card(TERM.upper()), 2), (card(""), 100), (card(TERM.upper()), 2)]
    path = write_media(tmp_path / "a.mp4", Video(scenes=scenes, rate=2))
    options = replace(FIND_TERM, terms=(Term(TERM, Label.AD, Suggestion.BLOCK),))
    detectors = real("screen_text", "terms")
    assert times(scan(path, options, detectors=detectors)) == [(2, 4), (104, 106)]

    report = scan(path, replace(options, stop_at_block=True), detectors=detectors)
    assert (report.suggestion, report.duration, times(report)) == ("block", 106, [(2, 3)])
    entry = coverage_of(report, "screen_text")
    assert (entry.status, entry.gaps, entry.forces_review) == ("partial", ((3, 106),), False)
    assert entry.reason == "Checking stopped at the first block."

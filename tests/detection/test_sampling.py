"""Which frames are looked at. Each frame's grey level tells its number."""

import pytest
from PIL import Image

from detection import Sampling, ScanOptions
from tests.support.media import Audio, Video, coverage_of, is_whole, watch, write_media


def grey(number):
    return Image.new("RGB", (32, 32), (4 * number,) * 3)


def counting(seconds=6.0):
    return [(grey(number), 0.1) for number in range(round(seconds * 10))]


def numbers(pictures):
    return [round(picture.pixels.mean() / 4) for picture in pictures]


def sampled(path, **sampling):
    report, pictures, _ = watch(path, ScanOptions(sampling=Sampling(**sampling)))
    assert report.frames_checked == len(pictures)
    return report, pictures


def lossless(scenes, **settings):
    return Video("ffv1", scenes, pix_fmt="bgr0", **settings)


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return write_media(tmp_path_factory.mktemp("clip") / "a.mkv", lossless(counting()))


@pytest.mark.parametrize(
    ("sampling", "expected"),
    [
        ({}, [0, 10, 20, 30, 40, 50, 59]),
        ({"interval": 2.5}, [0, 25, 50, 59]),
        ({"interval": 100}, [0, 59]),
        ({"interval": 0}, list(range(60))),
        ({"mode": "fps", "fps": 0.5}, [0, 20, 40, 59]),
        ({"mode": "fps", "fps": 10}, list(range(60))),
        ({"mode": "fps", "fps": 1000}, list(range(60))),
        ({"mode": "average", "count": 4}, [0, 15, 30, 45]),
        ({"mode": "average", "count": 1}, [0]),
        ({"count": 6}, [0, 10, 20, 30, 40, 50]),
    ],
)
def test_the_frames_taken(clip, sampling, expected):
    report, pictures = sampled(clip, **sampling)
    assert numbers(pictures) == expected
    assert is_whole(report)


@pytest.mark.parametrize(
    "sampling", [{"mode": "fps", "fps": 60}, {"mode": "average", "count": 500}]
)
def test_a_rate_above_the_video_s_renders_each_frame_once(clip, sampling):
    distinct = {id(picture.pixels): picture for picture in sampled(clip, **sampling)[1]}
    assert numbers(distinct.values()) == list(range(60))


@pytest.mark.parametrize(
    ("sampling", "expected", "gaps"),
    [
        ({"start": 3.5}, [35, 45, 55, 59], ((0, 3.5),)),
        ({"count": 2}, [0, 10], ((2, 6),)),
        ({"start": 1, "count": 2}, [10, 20], ((0, 1), (3, 6))),
        ({"mode": "average", "count": 2, "start": 2}, [20, 40], ((0, 2),)),
        ({"start": 60}, [], ((0, 6),)),
    ],
)
def test_gaps_chosen_on_purpose_show_but_pass(clip, sampling, expected, gaps):
    report, pictures = sampled(clip, **sampling)
    assert numbers(pictures) == expected
    entry = coverage_of(report, "pictures")
    assert (entry.status, entry.gaps, report.suggestion) == ("partial", gaps, "pass")
    assert report.duration == 6
    assert report.scores == ({"ad": 0.0} if expected else {})


def test_a_chosen_gap_in_a_required_check_forces_a_review(clip):
    options = ScanOptions(sampling=Sampling(count=2), required_checks=frozenset({"pictures"}))
    assert watch(clip, options)[0].suggestion == "review"


def test_sound_is_checked_whole_whatever_the_sampling(tmp_path):
    path = write_media(tmp_path / "a.mkv", lossless(counting()), Audio("flac"))
    report, _, sounds = watch(path, ScanOptions(sampling=Sampling(start=2, count=1)))
    assert (sounds[0].start, sounds[-1].end) == pytest.approx((0, 6), abs=0.01)
    assert coverage_of(report, "sounds").status == "done"


def test_an_average_over_a_file_with_no_stated_duration(tmp_path):
    path = write_media(tmp_path / "a.mkv", lossless(counting()), live=True)
    assert numbers(sampled(path, mode="average", count=3)[1]) == [0, 20, 40]


@pytest.mark.parametrize("first", range(1, 11))
def test_anything_shown_for_one_interval_is_seen(tmp_path, first):
    scenes = [(grey(0), first / 10), (grey(50), 1), (grey(0), 1)]
    assert 50 in numbers(sampled(write_media(tmp_path / "a.mkv", lossless(scenes)))[1])


def test_a_clip_shorter_than_one_interval(tmp_path):
    report, pictures = sampled(write_media(tmp_path / "a.mkv", lossless(counting(0.3))))
    assert (numbers(pictures), report.duration) == ([0, 2], 0.3)


def test_a_held_slide_covers_its_whole_stay_with_one_array(tmp_path):
    video = lossless([(grey(1), 10), (grey(2), 0.1)], variable_rate=True)
    _, pictures = sampled(write_media(tmp_path / "a.mkv", video))
    assert [(picture.start, picture.end) for picture in pictures[:10]] == [
        (second, second + 1) for second in range(10)
    ]
    assert all(picture.pixels is pictures[0].pixels for picture in pictures[:10])


def test_a_frame_held_for_days_costs_little(tmp_path):
    video = lossless([(grey(1), 170_000), (grey(2), 0.1)], variable_rate=True)
    _, pictures = sampled(write_media(tmp_path / "a.mkv", video))
    assert len(pictures) < 100
    assert (pictures[-2].end, numbers(pictures)[-1]) == (170_000, 2)

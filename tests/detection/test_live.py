"""Decoding a live stream on one clock, and keeping up with it."""

import io
from time import monotonic

import av
import numpy as np
import pytest

from detection import Picture
from detection.live.arrivals import Break, runs_in
from detection.live.backlog import BEHIND, Backlog
from detection.live.clock import LiveClock
from detection.live.intake import Intake
from detection.live.judging import PictureJudge
from detection.live.rewind import write_clip
from detection.results import Gap, Loss
from detection.vocabulary import Medium
from tests.support.media import (
    FIND_TERM,
    SIZE,
    TERM,
    Audio,
    Video,
    card,
    loud_stretches,
    planted,
    write_media,
)


def take_in(*contents, interval=1.0):
    intake = Intake(LiveClock(), lambda medium: None)
    intake.interval, intake.wants_sound = interval, True
    for content in contents:
        for run in runs_in(content[at : at + 500] for at in range(0, len(content), 500)):
            intake.take(run)
    return intake


def items(intake, medium):
    intake.close()
    taken = iter(intake.backlogs[medium].take, None)
    return [item for item in taken if not isinstance(item, Break)]


def test_a_camera_that_is_switched_on_late_is_seen(tmp_path):
    path = write_media(tmp_path / "a.flv", Video(scenes=planted()[:2], start=2), Audio())
    # The muxer announces the picture up front. A live server does not.
    content, at = path.read_bytes(), 13
    tags = []
    while at < len(content):
        size = 15 + int.from_bytes(content[at + 1 : at + 4])
        tags, at = [*tags, content[at : at + size]], at + size
    first, second = [index for index, tag in enumerate(tags) if tag[0] == 9][:2]
    tags.insert(second - 1, tags.pop(first))
    intake = take_in(b"FLV\x01\x04\0\0\0\x09\0\0\0\0" + b"".join(tags))

    assert [round(picture.start) for picture in items(intake, Medium.PICTURE)] == [2, 3, 4, 5]
    sounds = [channels[0] for channels in items(intake, Medium.SOUND)]
    assert loud_stretches(sounds) == [pytest.approx((2, 4), abs=0.1)]


def test_a_new_size_and_new_timestamps_on_one_connection_leave_no_gap(tmp_path):
    small = write_media(tmp_path / "a.flv", Video(), origin=5000).read_bytes()
    large = write_media(tmp_path / "b.flv", Video(scenes=planted((480, 270)))).read_bytes()
    intake = take_in(small + large, interval=2)
    pictures = items(intake, Medium.PICTURE)
    assert [picture.pixels.shape[1] for picture in pictures[:6]] == [SIZE[0]] * 3 + [480] * 3
    assert np.diff([picture.start for picture in pictures]).min() > 1.8

    assert write_clip(tmp_path / "clip.mp4", intake.rewind.excerpt(3, 11)) == "video/mp4"
    with av.open(tmp_path / "clip.mp4") as clip:
        assert len(list(clip.decode(video=0))) > 40


@pytest.mark.parametrize(
    ("name", "video", "rate"),
    [
        ("a.flv", Video(rate=25), 25),
        ("a.ts", Video(rate=30), 30),
        ("a.webm", Video("libvpx", rate=15), 15),
    ],
)
def test_the_frame_rate_is_counted_across_a_reconnect(tmp_path, name, video, rate):
    content = write_media(tmp_path / name, video).read_bytes()
    assert take_in(content, content).info.frame_rate == pytest.approx(rate, abs=0.02)


def test_a_still_screen_that_sends_no_more_frames_is_looked_at(tmp_path, monkeypatch):
    scenes = [(card(""), 0.5), (card(TERM), 0.1)]
    video = Video("libvpx", scenes, variable_rate=True)
    intake = take_in(write_media(tmp_path / "a.webm", video, live=True).read_bytes(), interval=2)
    later = monotonic() + 3
    monkeypatch.setattr("detection.live.clock.monotonic", lambda: later)
    intake.tick()
    assert [picture.start for picture in items(intake, Medium.PICTURE)] == [0, 0.5]


@pytest.mark.parametrize("options", [{}, {"bf": "8"}])
def test_frames_that_wait_to_be_reordered_are_no_still_screen(tmp_path, monkeypatch, options):
    content = write_media(tmp_path / "a.flv", Video(options=options), Audio()).read_bytes()
    monkeypatch.setattr("detection.live.clock.monotonic", lambda: 0.0)
    monkeypatch.setattr("detection.live.intake.monotonic", lambda: 0.0)
    monkeypatch.setattr("detection.live.backlog.monotonic", lambda: 0.0)
    intake = take_in()

    def ticking():
        for at in range(0, len(content), 50):
            intake.tick()
            yield content[at : at + 50]

    for run in runs_in(ticking()):
        intake.take(run)
    starts = [picture.start for picture in items(intake, Medium.PICTURE)]
    assert np.diff(starts).round(2).tolist() == [1] * 5


def test_pictures_that_cannot_be_decoded_are_a_gap(tmp_path):
    content = bytearray(write_media(tmp_path / "a.flv", Video(options={"bf": "0"})).read_bytes())
    with av.open(io.BytesIO(content)) as file:
        for packet in (p for p in file.demux() if p.size and 2000 <= p.pts < 4000):
            content[packet.pos + 16 : packet.pos + 20] = b"\xff" * 4
    (loss,) = [i for i in items(take_in(bytes(content)), Medium.PICTURE) if isinstance(i, Loss)]
    assert (loss.gap.start, loss.gap.end, loss.gap.excused) == (2, 4, False)


def test_a_start_that_no_worker_saw_is_a_gap(tmp_path):
    intake = take_in()
    intake.missed_start = "No worker was free."
    for run in runs_in([write_media(tmp_path / "a.flv", Video()).read_bytes()]):
        intake.take(run)
    assert items(intake, Medium.PICTURE)[0] == Loss(None, Gap(0, 0, "No worker was free."))


def test_judges_that_are_behind_skip_to_the_present_and_record_it():
    backlog, blank = Backlog(Medium.PICTURE), np.asarray(card(""))
    for second in range(0, 20, 2):
        backlog.put(Picture(second, second + 2, blank), 0)
    for waiting in backlog._waiting:
        waiting.due_at -= 18 - waiting.start
    loss, picture = iter(backlog.take, None)
    assert (loss.gap.start, loss.gap.end, picture.start) == (0, 18, 18)

    judge = PictureJudge(FIND_TERM)
    judge.take(Picture(0, 0, blank))
    entry = next(e for e in judge.take(loss).outcome.coverage if e.check == "screen_text")
    assert (entry.status, entry.reason, entry.forces_review) == ("partial", BEHIND, True)
    assert judge.take(picture).results[0].suggestion == "pass"


def test_a_full_backlog_drops_its_oldest_and_never_holds_up_live_media():
    backlog, large = Backlog(Medium.PICTURE), np.zeros((2160, 3840, 3), np.uint8)
    for tenth in range(30):
        backlog.put(Picture(tenth / 10, tenth / 10 + 0.1, large), 0)
    loss, *kept = iter(backlog.take, None)
    assert (loss.gap.start, loss.gap.end) == (0, pytest.approx(kept[0].start))
    assert (len(kept), kept[-1].start) == (3, 2.9)

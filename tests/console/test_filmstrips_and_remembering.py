"""The two jobs that reviewing asks for, on real media."""

import re

import numpy as np
import pytest
from django.core.files.storage import default_storage
from PIL import Image

from detection.references.media import hashes_in, media_signature
from detection.references.picture_hash import distances
from tasks_api.actions import jobs
from tasks_api.actions.media import store_blob
from tasks_api.jobs import filmstrip, remember, runner
from tasks_api.models import AuditEntry, Task
from tasks_api.models.findings import Filmstrip
from tests.console.test_deciding import address, decide
from tests.console.test_reviewing import undo
from tests.support.media import Video, noise, write_media

# Each second has a grey of its own, so that a tile tells where it is from.
GREYS = [(Image.new("RGB", (160, 90), (20 * second,) * 3), 1) for second in range(12)]
FORMATS = [("mp4", "libx264"), ("mkv", "libx264"), ("ts", "libx264"), ("avi", "mpeg4")]


@pytest.fixture
def add_video(project, add_task, tmp_path):
    def added(scenes, extension="mp4", codec="libx264", **fields):
        video = Video(codec, scenes, options={"g": "5"})
        path = write_media(tmp_path / f"clip.{extension}", video)
        task = add_task(duration=sum(seconds for _, seconds in scenes), **fields)
        Task.objects.filter(pk=task.pk).update(blob=store_blob(project, [path.read_bytes()]))
        return task

    return added


def work():
    while job := jobs.claim_job("files"):
        runner._run(job)


@pytest.mark.parametrize("is_long", [False, True])
@pytest.mark.parametrize(("extension", "codec"), FORMATS)
def test_a_filmstrip_shows_each_twelfth(first, add_video, monkeypatch, extension, codec, is_long):
    if is_long:
        monkeypatch.setattr(filmstrip, "MOST_PIXELS_DECODED", 0)
    task = add_video(GREYS, extension, codec)
    assert "Making the filmstrip" in first.get(address(task)).text
    work()
    strip = Image.open(default_storage.open(Filmstrip.objects.get().name)).convert("L")
    lefts = re.findall(r'viewBox="(\d+) 0 160 90"', first.get(address(task)).text)
    assert [round(strip.getpixel((int(left) + 80, 45)) / 20) for left in lefts] == list(range(12))


def test_a_filmstrip_that_cannot_be_made_is_not_asked_for_again(first, add_task):
    task = add_task()
    first.get(address(task))
    work()
    assert "filmstrip" not in first.get(address(task)).text
    assert not task.jobs.exists()
    assert Task.objects.get().preview == {}


def test_a_block_is_remembered_only_while_it_stands(first, project, add_video):
    task = add_video(noise(1))
    decide(first, task, "remember")
    undo(first)
    work()
    assert not project.references.exists()

    decide(first, task, "remember", reviews_seen=1, label="scam")
    work()
    assert project.references.values_list("label", "suggestion").get() == ("scam", "block")
    decide(first, task, "pass", reviews_seen=2)
    assert not project.references.exists()
    undo(first)
    work()
    assert project.references.count() == 1


def test_of_a_long_video_the_flagged_stretch_is_remembered(
    first, project, add_video, monkeypatch, tmp_path
):
    monkeypatch.setattr(remember, "MOST_SECONDS", 3)
    scenes = [(image, 1) for image, _ in noise(0.6)]
    decide(first, add_video(scenes, segments=[{"start": 2, "end": 3.9}]), "remember")
    work()
    kept, matches = hashes_in(bytes(project.references.get().signature)), []
    for image, _ in scenes:
        image.save(tmp_path / "frame.png")
        (own,) = hashes_in(media_signature(tmp_path / "frame.png"))
        matches.append(np.min(distances(kept, own)) < 30)
    assert matches[:4] + matches[5:] == [False, False, True, True, False]


def test_what_cannot_be_remembered_says_why(first, add_video):
    task = add_video(GREYS[:1], segments=[])
    assert "Choose the ground" in decide(first, task, "remember").text
    assert not task.reviews.exists()
    decide(first, task, "remember", label="ad")
    work()
    assert AuditEntry.objects.get(action="task.not_remembered")
    assert "nothing distinctive" in first.get(address(task)).text

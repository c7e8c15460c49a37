import av
import numpy as np
import pytest

from detection import Sampling, ScanOptions
from detection.media import skipping
from detection.media.tracks import VideoTrack
from tests.support.media import Video, is_whole, noise, watch, write_media

PYRAMID = {"x264-params": "keyint=45:bframes=3:b-adapt=0:b-pyramid=normal:scenecut=0"}
OPEN_GROUPS = {"x264-params": PYRAMID["x264-params"] + ":open-gop=1"}
HEVC = "log-level=none:pools=none:keyint=45:bframes=3:b-adapt=0:scenecut=0"
CLIPS = {
    "pyramid.mp4": ("libx264", PYRAMID),
    "pyramid.ts": ("libx264", PYRAMID),
    "pyramid.flv": ("libx264", PYRAMID),
    "open.mkv": ("libx264", OPEN_GROUPS),
    "open.mp4": ("libx265", {"x265-params": HEVC}),
    "closed.mp4": ("libx265", {"x265-params": f"{HEVC}:open-gop=0"}),
}


def write(path, codec, options):
    return write_media(path, Video(codec, noise(6, 30), 30, options=options | {"g": "45"}))


@pytest.fixture
def decoded(monkeypatch):
    frames, take = [], VideoTrack._take
    monkeypatch.setattr(VideoTrack, "_take", lambda *args: frames.append(1) or take(*args))
    return frames


@pytest.mark.parametrize("sampling", [Sampling(), Sampling(interval=2.5, start=0.4)])
@pytest.mark.parametrize("name", CLIPS)
def test_skipping_leaves_the_sampled_frames_as_they_are(
    tmp_path, monkeypatch, decoded, name, sampling
):
    path = write(tmp_path / name, *CLIPS[name])
    report, pictures, _ = watch(path, ScanOptions(sampling=sampling))
    assert len(decoded) < 0.7 * 180

    monkeypatch.setattr(skipping, "CODECS", ())
    full_report, expected, _ = watch(path, ScanOptions(sampling=sampling))
    assert report == full_report
    assert [(p.start, p.end) for p in pictures] == [(p.start, p.end) for p in expected]
    assert all(np.array_equal(a.pixels, b.pixels) for a, b in zip(pictures, expected, strict=True))


def test_a_zeroed_packet_between_two_samples_still_counts_as_damage(tmp_path):
    path = write(tmp_path / "a.mp4", "libx264", PYRAMID)
    with av.open(path) as container:
        place, size = [(packet.pos, packet.size) for packet in container.demux()][80]
    data = bytearray(path.read_bytes())
    data[place : place + size] = bytes(size)
    path.write_bytes(data)
    assert not is_whole(watch(path, ScanOptions())[0])

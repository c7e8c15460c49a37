"""Whatever a listener could hear reaches the detectors, at the time it is heard."""

import numpy as np
import pytest
from PIL import Image

from tests.support.media import (
    SPOKEN_HARMLESS,
    Audio,
    Cover,
    Video,
    beep,
    coverage_of,
    is_whole,
    joined,
    listen,
    loud_stretches,
    speech,
    times,
    watch,
    write_media,
)

SILENCE = np.zeros(6 * 48_000)


@pytest.fixture(scope="module")
def when_said(tmp_path_factory):
    path = tmp_path_factory.mktemp("clean") / "clean.mp4"
    (stretch,) = times(listen(write_media(path, Audio(samples=speech()))))
    assert 1.5 < stretch[0] < stretch[1] < 4.5
    return pytest.approx(stretch, abs=0.3)


def chord():
    moments = np.arange(len(SILENCE)) / 48_000
    return sum(0.1 * np.sin(2 * np.pi * pitch * moments) for pitch in (220, 277, 330))


HEARD_AS = {
    "right-channel.wav": lambda: [Audio("pcm_s16le", [SILENCE, speech()], layout="stereo")],
    "opposite-phase.mp3": lambda: [Audio("libmp3lame", [speech(), -speech()], layout="stereo")],
    "opposite-phase-under-music.flac": lambda: [
        Audio("flac", [chord() + speech() / 2, chord() - speech() / 2], layout="stereo")
    ],
    "two-speakers-at-once.wav": lambda: [
        Audio("pcm_s16le", [speech(SPOKEN_HARMLESS), speech()], layout="stereo")
    ],
    "centre-of-5.1.mkv": lambda: [
        Audio("flac", [SILENCE, SILENCE, speech(), SILENCE, SILENCE, SILENCE], layout="5.1")
    ],
    "second-track.mp4": lambda: [Audio(samples=SILENCE), Audio(samples=speech())],
    "starts-late.ts": lambda: [Video(), Audio(samples=speech(start=0, seconds=5), start=1)],
    "clip.wmv": lambda: [Video("wmv2"), Audio("wmav2", speech())],
}


@pytest.mark.parametrize("name", HEARD_AS)
def test_the_spoken_term_is_found_at_the_same_time(tmp_path, name, when_said):
    report = listen(write_media(tmp_path / name, *HEARD_AS[name]()))
    assert times(report) == [when_said]
    assert report.segments[0].form == "asr"
    assert is_whole(report)


def test_speech_in_two_spaced_microphones_is_reported_once(tmp_path, when_said):
    audio = Audio("pcm_s16le", [speech(), np.roll(speech(), 700)], layout="stereo")
    report = listen(write_media(tmp_path / "room.wav", audio))
    assert times(report) == [when_said]
    assert len(report.passages) == 1


@pytest.mark.parametrize(
    ("name", "codec", "rate"),
    [
        ("a.mp3", "libmp3lame", 22_050),
        ("a.aac", "aac", 44_100),
        ("a.m4a", "aac", 44_100),
        ("a.opus", "libopus", 48_000),
        ("a.flac", "flac", 96_000),
        ("a.wav", "pcm_mulaw", 8000),
        ("a.wav", "pcm_f64le", 16_000),
        ("a.wav", "adpcm_ms", 16_000),
        ("a.aiff", "pcm_s16be", 44_100),
        ("a.caf", "alac", 44_100),
        ("a.wma", "wmav2", 44_100),
        ("a.ac3", "ac3", 48_000),
        ("a.mp2", "mp2", 48_000),
        ("a.wv", "wavpack", 48_000),
    ],
)
def test_audio_files(tmp_path, name, codec, rate):
    stored = write_media(tmp_path / name, Audio(codec, rate=rate)).rename(tmp_path / "upload")
    report, _, sounds = watch(stored)
    assert loud_stretches(sounds) == [pytest.approx((2, 4), abs=0.1)]
    assert report.media.kind == "audio"
    assert coverage_of(report, "pictures").status == "not_applicable"
    assert is_whole(report), report.coverage


@pytest.mark.parametrize("channel", range(8))
def test_every_channel_of_7_1_is_heard(tmp_path, channel):
    channels = np.zeros((8, 16_000))
    channels[channel] = beep(0.4, 0.8, 1, 16_000)
    _, _, sounds = watch(
        write_media(tmp_path / "a.wav", Audio("pcm_s16le", channels, 16_000, "7.1"))
    )
    assert loud_stretches(sounds) == [pytest.approx((0.4, 0.8), abs=0.05)]


def test_ordinary_stereo_is_heard_once(tmp_path):
    audio = Audio("pcm_s16le", [speech(), 0.6 * speech()], layout="stereo")
    _, _, sounds = watch(write_media(tmp_path / "panned.wav", audio))
    assert {sound.track for sound in sounds} == {"audio 1"}


def test_a_pause_in_the_packets_does_not_shift_what_follows(tmp_path):
    path = write_media(tmp_path / "paused.mkv", Video(), Audio(hole=(0.5, 1.7)))
    report, _, sounds = watch(path)
    assert loud_stretches(sounds) == [pytest.approx((2, 4), abs=0.1)]
    assert is_whole(report)


@pytest.mark.parametrize(("extension", "codec"), [("mp3", "libmp3lame"), ("opus", "libopus")])
def test_songs_joined_end_to_end(tmp_path, extension, codec):
    parts = [write_media(tmp_path / f"{n}.{extension}", Audio(codec)) for n in (1, 2)]
    report, _, sounds = watch(joined(tmp_path / "album", *parts))
    assert loud_stretches(sounds) == [
        pytest.approx((2, 4), abs=0.2),
        pytest.approx((8, 10), abs=0.2),
    ]
    assert is_whole(report), report.coverage


def test_a_wav_that_was_streamed_with_no_length(tmp_path):
    report, _, sounds = watch(write_media(tmp_path / "piped.wav", Audio("pcm_s16le"), live=True))
    assert loud_stretches(sounds) == [pytest.approx((2, 4), abs=0.05)]
    assert is_whole(report)


def test_large_tags_around_an_mp3_are_not_damage(tmp_path):
    artwork = np.random.default_rng(0).integers(0, 256, (1100, 1100, 3), np.uint8)
    path = write_media(tmp_path / "a.mp3", Cover(Image.fromarray(artwork)), Audio("libmp3lame"))
    path.write_bytes(path.read_bytes() + b"APETAGEX" + b"x" * 900 + b"TAG" + b"y" * 125)
    assert path.stat().st_size > 1 << 20

    report, _, sounds = watch(path)

    assert loud_stretches(sounds) == [pytest.approx((2, 4), abs=0.1)]
    assert is_whole(report), report.coverage


def test_samples_that_are_not_numbers_become_silence(tmp_path):
    samples = beep()
    samples[1000] = np.nan
    _, _, sounds = watch(write_media(tmp_path / "a.wav", Audio("pcm_f32le", samples)))
    assert all(np.isfinite(sound.samples).all() for sound in sounds)
    assert loud_stretches(sounds) == [pytest.approx((2, 4), abs=0.05)]

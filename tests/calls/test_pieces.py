"""Decoding one piece, and joining the slices of a recording."""

import io
from itertools import pairwise

import numpy as np
import pytest
from PIL import Image

from detection.calls.decoding import decode_frame, decode_sound
from detection.calls.pauses import samples_ready
from detection.calls.slices import Stitcher
from detection.errors import MediaError
from detection.samples import Sound
from tests.calls.client import encode, picture

RATE = 16_000


def tone(seconds):
    return (9000 * np.sin(np.arange(int(seconds * RATE)) * 2 * np.pi * 440 / RATE)).astype("<i2")


def assert_is_tone(samples, seconds):
    assert len(samples) / RATE == pytest.approx(seconds, abs=0.25)
    pitch = np.abs(np.fft.rfft(samples)).argmax() * RATE / len(samples)
    assert pitch == pytest.approx(440, abs=3)
    assert samples.std() == pytest.approx(0.19, rel=0.35)


@pytest.mark.parametrize(
    ("muxer", "codec", "rate", "options"),
    [
        ("wav", "pcm_s16le", 8_000, {}),
        ("wav", "pcm_f32le", 48_000, {"layout": "stereo"}),
        ("wav", "pcm_mulaw", 8_000, {}),
        ("mp3", "libmp3lame", 44_100, {}),
        ("mp3", "libmp3lame", 16_000, {"id3v2_version": "0", "write_xing": "0"}),
        ("ipod", "aac", 22_050, {}),
        ("adts", "aac", 16_000, {}),
        ("ogg", "libopus", 48_000, {}),
        ("webm", "libopus", 48_000, {}),
    ],
)
@pytest.mark.parametrize("seconds", [1, 10])
def test_every_format_gives_the_same_sound(muxer, codec, rate, options, seconds):
    piece = encode(tone(seconds), muxer, codec, rate, **options)
    assert_is_tone(decode_sound(Stitcher().whole(piece)), seconds)


def test_headerless_pcm_is_read_at_its_stated_rate():
    assert_is_tone(decode_sound(tone(1).tobytes()), 1)
    assert_is_tone(decode_sound(tone(1).repeat(3).tobytes() + b"\0", rate=48_000), 1)
    assert_is_tone(decode_sound(tone(1).repeat(2).tobytes(), channels=2), 1)
    assert not decode_sound(bytes(640)).any()


def test_pcm_that_begins_like_an_mp3_frame_is_still_pcm():
    assert_is_tone(decode_sound(b"\xff\xfb" + tone(2).tobytes()), 2)


@pytest.mark.parametrize("length", [0, 0xFFFFFFFF])
def test_a_wav_whose_recorder_never_filled_in_its_length(length):
    wav = bytearray(encode(tone(1)))
    for at in (4, wav.index(b"data") + 4):
        wav[at : at + 4] = length.to_bytes(4, "little")
    assert_is_tone(decode_sound(bytes(wav)), 1)


@pytest.mark.parametrize(
    "piece",
    [
        b"not audio",
        b"this is not audio at all " * 400,
        np.random.default_rng(0).bytes(32_000),
        b"RIFF" + bytes(200),
        b"OggS" + bytes(200),
        b"#EXTM3U\n#EXTINF:3,\nother.ts\n" * 20,
        picture(),
        picture("PNG"),
    ],
    ids=["short", "text", "random", "wav", "ogg", "playlist", "jpeg", "png"],
)
def test_what_is_not_sound_is_not_taken_for_pcm(piece):
    with pytest.raises(MediaError):
        decode_sound(piece)


def test_a_small_piece_cannot_unpack_to_hours():
    with pytest.raises(MediaError, match="at most 70 seconds"):
        decode_sound(encode(np.zeros(80 * RATE, "<i2"), "flac", "flac"))


@pytest.fixture(scope="module")
def slices():
    """Cut anywhere, as Chromium cuts: nine seconds in six slices, after a first with the header."""
    recording = encode(tone(9), "webm", "libopus", 48_000, live="1", cluster_time_limit="2000")
    return [recording[a:b] for a, b in pairwise(np.linspace(0, len(recording), 7, dtype=int))]


def test_later_webm_slices_lose_no_sound(slices):
    stitcher = Stitcher()
    sounds = [decode_sound(stitcher.whole(piece)) for piece in slices]
    for sound in sounds:
        assert_is_tone(sound, 1.5)
    assert sum(map(len, sounds)) / RATE == pytest.approx(9, abs=0.06)


def test_slices_go_on_after_a_lost_one_and_in_another_process(slices):
    stitcher = Stitcher()
    stitcher.whole(slices[0])
    assert_is_tone(decode_sound(stitcher.whole(slices[2])), 1.5)
    assert stitcher.whole(tone(1).tobytes()) == tone(1).tobytes()
    assert_is_tone(decode_sound(Stitcher(stitcher.header).whole(slices[4])), 1.5)
    with pytest.raises(MediaError, match="needs the first slice"):
        decode_sound(Stitcher().whole(slices[4]))


@pytest.mark.parametrize(
    ("muxer", "codec", "options", "mark", "offset"),
    [
        ("ogg", "libopus", {}, b"OggS", 0),
        ("mp4", "aac", {"movflags": "empty_moov+default_base_moof"}, b"moof", 4),
    ],
)
def test_later_ogg_and_mp4_slices(muxer, codec, options, mark, offset):
    recording = encode(tone(6), muxer, codec, 48_000, frag_duration="1000000", **options)
    cut = recording.index(mark, len(recording) // 2) - offset
    stitcher = Stitcher()
    first, later = (decode_sound(stitcher.whole(p)) for p in (recording[:cut], recording[cut:]))
    assert_is_tone(later, 6 - len(first) / RATE)


def test_a_frame_is_upright_and_a_cut_one_is_refused():
    image, buffer = Image.effect_noise((64, 32), 60).convert("RGB"), io.BytesIO()
    exif = image.getexif()
    exif[0x0112] = 6
    image.save(buffer, "JPEG", exif=exif)
    assert decode_frame(buffer.getvalue()).shape == (64, 32, 3)
    with pytest.raises(MediaError):
        decode_frame(buffer.getvalue()[:-400])


def test_speech_is_held_until_a_pause(harmless):
    def ready(*parts):
        return samples_ready(Sound(0, np.concatenate(parts).astype(np.float32) / 32768))

    pause = np.zeros(RATE)
    assert ready(harmless[: 3 * RATE]) == 0
    assert ready(harmless, pause) == len(harmless) + RATE
    cut = ready(harmless, pause[: RATE // 2], harmless[: 3 * RATE])
    sent = np.concatenate([harmless, pause[: RATE // 2], harmless[: 3 * RATE]])
    assert 4 * RATE < cut < len(sent)
    assert sent[cut - 400 : cut + 400].std() < harmless.std() / 10

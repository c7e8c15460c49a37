import tracemalloc
from pathlib import Path

import av
import numpy as np
import pytest

from detection import models
from detection.detectors.speech import Speech
from detection.detectors.utterances import UtteranceCutter
from detection.errors import OptionError
from detection.models.slots.readers import SPEECH
from detection.options import ScanOptions
from detection.samples import SAMPLE_RATE, Sound
from detection.text.normalise import term_key

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture(scope="module", autouse=True)
def _model():
    (status,) = models.prepare_models([SPEECH])
    assert status.state == "ready", status.detail


def recording(name):
    with av.open(FIXTURES / f"speech_{name}.opus") as container:
        resampler = av.AudioResampler("flt", "mono", SAMPLE_RATE)
        frames = [out for frame in container.decode(audio=0) for out in resampler.resample(frame)]
    return np.concatenate([frame.to_ndarray()[0] for frame in frames])


CASINO, HARMLESS = recording("pineapple_casino"), recording("harmless")


def silence(seconds):
    return np.zeros(int(seconds * SAMPLE_RATE), np.float32)


def pieces(samples, start=0.0, size=4321, track=""):
    return [
        Sound(start + offset / SAMPLE_RATE, samples[offset : offset + size], track)
        for offset in range(0, len(samples), size)
    ]


def heard(sounds, language="en"):
    detector = Speech(ScanOptions(language=language))
    return [*(out for sound in sounds for out in detector.feed(sound)), *detector.finish()]


def times_of(word, passages):
    return [span.start for said in passages for span in said.spans if term_key(span.text) == word]


def test_words_are_timed_on_the_sample_clock_and_the_language_is_found():
    sounds = pieces(np.concatenate([silence(7), HARMLESS]), start=95) + pieces(CASINO, start=200)
    weather, casino = heard(sounds, language=None)
    assert weather.text == "The weather is lovely today, so we are walking to the library."
    assert [span.text for span in weather.spans] == weather.text.split()
    assert (weather.start, weather.end) == pytest.approx((102.2, 105.8), abs=0.3)
    assert "pineapplecasino" in term_key(casino.text)
    assert 201 < times_of("pineapple", [casino])[0] < times_of("casino", [casino])[0] < 203
    assert weather.language == casino.language == "en"


@pytest.mark.parametrize(("given", "languages"), [(None, ["en", "de", "en"]), ("en", ["en"] * 3)])
def test_a_change_of_language_is_followed_unless_one_is_given(given, languages):
    sound = np.concatenate([HARMLESS, silence(2), recording("german"), silence(2), CASINO])
    passages = heard(pieces(sound), language=given)
    assert [passage.language for passage in passages] == languages
    assert "pineapplecasino" in term_key(passages[-1].text)


@pytest.mark.parametrize(("confidence", "language"), [(0.4, "en"), (0.9, "ja")])
def test_a_narrow_guess_that_decodes_badly_gives_way_to_english(monkeypatch, confidence, language):
    whisper = models.load(SPEECH)
    monkeypatch.setattr(whisper, "_language_of", lambda encoded: ("ja", confidence))
    noise = np.random.default_rng(0).normal(0, CASINO.std() / 3, len(CASINO))
    transcript = whisper.transcribe((CASINO + noise).astype(np.float32))
    assert transcript.language == language
    assert language != "en" or "casino" in [term_key(word.text) for word in transcript.words]


def test_interleaved_tracks_are_kept_apart_and_a_quiet_one_is_heard():
    sounds = pieces(CASINO / 30, track="a") + pieces(HARMLESS, track="b")
    texts = {p.track: p.text.lower() for p in heard(sorted(sounds, key=lambda s: s.start))}
    assert "pineapple casino" in texts["a"]
    assert "walking to the library" in texts["b"]


def test_unbroken_speech_loses_and_repeats_nothing():
    sentences = [
        clip[int(0.25 * SAMPLE_RATE) : -int(0.4 * SAMPLE_RATE)] for clip in (CASINO, HARMLESS)
    ]
    round_trip = np.concatenate(sentences)
    passages = heard(pieces(np.tile(round_trip, 5)))
    assert len(passages) > 2
    for word in ("play", "pineapple", "casino", "lovely", "today", "walking"):
        steps = np.diff(times_of(word, passages))
        assert steps == pytest.approx([len(round_trip) / SAMPLE_RATE] * 4, abs=0.5), word


def test_a_short_piece_is_transcribed():
    (passage,) = heard([Sound(0, CASINO[: int(3.0 * SAMPLE_RATE)][SAMPLE_RATE:])], "en-GB")
    assert "pineapple casino" in passage.text.lower()


def test_silence_noise_and_music_give_no_text():
    clock = np.arange(SAMPLE_RATE // 2) / SAMPLE_RATE
    notes = [
        sum(np.sin(2 * np.pi * pitch * overtone * clock) / overtone for overtone in (1, 2, 3, 4))
        * np.exp(-4 * clock)
        for pitch in (262, 330, 392, 523, 392, 330, 294, 349) * 2
    ]
    noise = np.random.default_rng(0).normal(0, 0.1, 5 * SAMPLE_RATE)
    sound = np.concatenate([silence(5), noise, 0.2 * np.concatenate(notes)]).astype(np.float32)
    assert heard(pieces(sound), language=None) == []


def test_cuts_do_not_depend_on_the_size_of_the_pieces():
    sound = np.concatenate([CASINO, silence(2), HARMLESS, silence(0.3), CASINO])

    def cuts(size):
        cutter = UtteranceCutter(models.load(SPEECH).voice)
        found = [u for piece in pieces(sound, size=size) for u in cutter.feed(piece)]
        return [(round(u.start, 2), len(u.samples)) for u in [*found, *cutter.finish()]]

    assert len(cuts(len(sound))) == 2
    assert cuts(320) == cuts(len(sound))


def test_long_speech_is_not_held_in_memory():
    cutter = UtteranceCutter(models.load(SPEECH).voice)
    tracemalloc.start()
    lengths = [
        len(utterance.samples)
        for n in range(40)
        for utterance in cutter.feed(Sound(n * len(CASINO) / SAMPLE_RATE, CASINO))
    ]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert sum(lengths) > 35 * len(CASINO)
    assert peak < 40 * CASINO.nbytes / 3


def test_an_unknown_language_is_refused():
    with pytest.raises(OptionError, match="language: must be a code"):
        Speech(ScanOptions(language="xx"))


def test_a_model_converted_for_a_gpu_runs_on_the_cpu_when_the_gpu_fails(tmp_path, monkeypatch):
    import ctranslate2

    from detection.models.convert import hub, whisper

    monkeypatch.setattr(ctranslate2, "get_cuda_device_count", lambda: 1)
    whisper.convert(hub.download("openai/whisper-tiny", tmp_path / "hub"), tmp_path / "model")
    assert (tmp_path / "model" / "model.bin").is_file()
    monkeypatch.setenv(SPEECH.variable, str(tmp_path / "model"))
    (weather,) = heard(pieces(np.concatenate([silence(7), HARMLESS])), language=None)
    assert weather.language == "en"
    assert "walking to the library" in weather.text
    (first,), (last,) = times_of("weather", [weather]), times_of("library", [weather])
    assert 7 <= first < 8 < last < 7 + len(HARMLESS) / SAMPLE_RATE

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import onnx
import pytest

from detection import Finding, Form, Label, MediaInfo, Scanner, ScanOptions, Sound, models
from detection.detectors.synthetic_voice import SyntheticVoice, judge_voice
from detection.detectors.voice_evidence import VoiceEvidence
from detection.errors import ModelMissing
from detection.models.slots.sounds import VOICE
from detection.training.voice.codecs import decode, through_codec

FIXTURES = Path(__file__).parents[1] / "fixtures"
SYNTHETIC = decode((FIXTURES / "speech_harmless.opus").read_bytes())
TIME = np.arange(48_000, dtype="f4") / 16_000


def test_a_verdict_names_its_model_and_can_only_lead_to_review():
    found, short = judge_voice(SYNTHETIC), judge_voice(SYNTHETIC[8000:24_000])
    assert (found.form, found.label, found.ceiling) == ("voice", "synthetic_voice", "review")
    assert found.model.startswith("openai/whisper-base + voice-")
    assert found.features.shape == short.features.shape
    assert np.isfinite(found.features).all()


@pytest.mark.parametrize(
    "samples",
    [
        np.zeros(0, "f4"),
        np.zeros(48_000, "f4"),
        np.full(48_000, np.nan, "f4"),
        np.random.default_rng(0).normal(0, 0.1, 48_000).astype("f4"),
        sum(0.2 * np.sin(2 * np.pi * hertz * TIME) for hertz in (262, 330, 392)),
        SYNTHETIC[8000:14_000],
    ],
    ids=["empty", "silence", "nan", "noise", "chord", "one word"],
)
def test_without_speech_there_is_nothing_to_judge(samples):
    assert judge_voice(samples) is None


def test_loudness_polarity_and_silence_do_not_decide():
    expected = judge_voice(SYNTHETIC).confidence
    silence = np.zeros(40_960, "f4")
    assert judge_voice(SYNTHETIC / 8).confidence == pytest.approx(expected, abs=0.05)
    assert judge_voice(-SYNTHETIC).confidence == pytest.approx(expected, abs=0.05)
    padded = np.concatenate([silence, SYNTHETIC, silence])
    assert judge_voice(padded).confidence == pytest.approx(expected, abs=0.05)


def test_threads_get_the_same_verdicts():
    pieces = [SYNTHETIC[start:] for start in range(0, 16_000, 2000)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(judge_voice, pieces)) == list(map(judge_voice, pieces))


@pytest.mark.parametrize("codec", ["libopus", "libmp3lame"])
def test_a_synthetic_stretch_is_located_in_a_recording(codec):
    # The head was trained to know eSpeak, though not in German.
    espeak = decode((FIXTURES / "speech_german.opus").read_bytes())
    speech = through_codec(np.tile(espeak, 4), codec, 32_000)
    scanner = Scanner(ScanOptions(), [SyntheticVoice])
    scanner.feed(Sound(0.0, np.concatenate([np.zeros(9 * 16_000, "f4"), speech])))
    report = scanner.finish(MediaInfo("audio", "wav", "audio/wav"), 30.0)
    (segment,) = report.segments
    assert (segment.start, segment.end) == pytest.approx((9, 9 + len(speech) / 16_000), abs=1)
    assert report.suggestion == "review"


def pooled(probabilities):
    evidence = VoiceEvidence()
    windows = [Finding(0, 3, Form.VOICE, Label.SYNTHETIC_VOICE, "", p) for p in probabilities]
    settled = [found for window in windows for found in evidence.add(window)]
    return [found.confidence for found in [*settled, *evidence.finish()]]


def test_one_odd_window_flags_nothing_and_a_run_is_located():
    assert max(pooled([0.05] * 5 + [0.999] + [0.05] * 5)) < 0.5
    run = pooled([0.05] * 5 + [0.95] * 4 + [0.05] * 5)
    assert [index for index, p in enumerate(run) if p >= 0.5] == [5, 6, 7, 8]
    assert pooled([0.7]) == pytest.approx([0.7])


def test_a_slot_that_is_off_gives_the_remedy(monkeypatch):
    monkeypatch.setenv(VOICE.variable, "off")
    with pytest.raises(ModelMissing, match=VOICE.variable):
        judge_voice(SYNTHETIC)


def test_an_operators_checkpoint_scores_as_it_does_in_transformers(tmp_path, monkeypatch):
    import torch
    from transformers import Wav2Vec2Config, Wav2Vec2FeatureExtractor
    from transformers import Wav2Vec2ForSequenceClassification as Network

    from detection.models.convert.audio_classifier import convert

    torch.manual_seed(0)
    config = Wav2Vec2Config(
        hidden_size=16,
        num_hidden_layers=1,
        num_attention_heads=2,
        intermediate_size=16,
        conv_dim=[8] * 7,
        num_conv_pos_embeddings=8,
        num_conv_pos_embedding_groups=2,
        initializer_range=0.2,
        id2label={0: "Spoof", 1: "bonafide"},
    )
    network, extractor = Network(config).eval(), Wav2Vec2FeatureExtractor()
    for part in (network, extractor):
        part.save_pretrained(tmp_path / "checkpoint")
    (tmp_path / "mine").mkdir()
    convert(tmp_path / "checkpoint", tmp_path / "mine")
    monkeypatch.setenv(VOICE.variable, str(tmp_path / "mine"))

    speech = SYNTHETIC[8192:40_960]
    inputs = extractor(speech, sampling_rate=16_000, return_tensors="pt").input_values
    expected = network(inputs).logits.softmax(1)[0, 0].item()
    assert 0.02 < abs(expected - 0.5) < 0.49
    assert models.load(VOICE).judge(speech).probabilities[0] == pytest.approx(expected, abs=1e-4)
    found = judge_voice(speech)
    assert (found.confidence, found.model) == (pytest.approx(expected, abs=0.02), "mine")


@pytest.fixture
def loudness_model(tmp_path, monkeypatch):
    """Takes exactly one second, and gives its peak."""
    graph = """<ir_version: 8, opset_import: ["" : 17]>
    peak (float[1, 16000] samples) => (float[1, 1] top) {
        top = ReduceMax <axes = [1]> (samples) }"""
    onnx.save(onnx.parser.parse_model(graph), tmp_path / "peak.onnx")
    monkeypatch.setenv(VOICE.variable, str(tmp_path / "peak.onnx"))
    return tmp_path / "peak.json"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_an_onnx_file_of_fixed_length_hears_longer_sound(loudness_model, encoding):
    loudness_model.write_text(json.dumps({"labels": ["fake"], "activation": "none"}), encoding)
    assert judge_voice(SYNTHETIC.clip(-1, 0.05)).confidence == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"labels": ["fake"]}, "needs `activation`"),
        ({"labels": ["fake", "real"]}, "1 outputs, but 2 labels"),
        ({"labels": ["fake"], "sampling_rate": 8000}, "sampling_rate"),
        ({"labels": ["other"], "activation": "none"}, "SCREENROOM_CLASSES_VOICE"),
    ],
)
def test_a_faulty_label_map_names_its_fault(loudness_model, settings, cause):
    loudness_model.write_text(json.dumps(settings))
    with pytest.raises(models.ModelBroken, match=cause):
        judge_voice(SYNTHETIC)

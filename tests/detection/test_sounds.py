"""YAMNet is not at hand in tests, so a real LiteRT model that knows four tones stands in for it."""

import hashlib
import zipfile
from concurrent.futures import ThreadPoolExecutor

import flatbuffers
import numpy as np
import pytest
from ai_edge_litert import schema_py_generated as lite

from detection import Label, MediaInfo, Scanner, ScanOptions, Sound, models
from detection.detectors.sound_windows import SoundWindows
from detection.detectors.sounds import Sounds
from detection.models.slots.sounds import SOUNDS
from detection.models.sources import source_of

TONES = {"Speech": 400, "Groan": 800, "Screaming": 1200, "Gunshot, gunfire": 1600}
WINDOW = 15_600


def tone(name, seconds):
    return np.sin(2 * np.pi * TONES[name] / 16_000 * np.arange(int(seconds * 16_000))).astype("f4")


def write_tone_model(path, labels=TONES):
    weights = np.array([tone(name, 1)[:WINDOW] for name in TONES]) * 20 / WINDOW
    constants = [weights.astype("f4"), np.full(4, -5, "f4")]
    tensors = [([1, WINDOW], 0), ([4, WINDOW], 1), ([4], 2), ([1, 4], 0), ([1, 4], 0)]
    steps = [lite.BuiltinOperator.FULLY_CONNECTED, lite.BuiltinOperator.LOGISTIC]
    graph = lite.SubGraphT(
        tensors=[lite.TensorT(shape=shape, buffer=buffer) for shape, buffer in tensors],
        inputs=[0],
        outputs=[4],
        operators=[lite.OperatorT(0, [0, 1, 2], [3]), lite.OperatorT(1, [3], [4])],
    )
    model = lite.ModelT(
        version=3,
        operatorCodes=[lite.OperatorCodeT(step, builtinCode=step) for step in steps],
        subgraphs=[graph],
        buffers=[lite.BufferT(), *(lite.BufferT(c.ravel().view("u1")) for c in constants)],
    )
    builder = flatbuffers.Builder()
    builder.Finish(model.Pack(builder), b"TFL3")
    path.write_bytes(builder.Output())
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("labels.txt", "\n".join(labels))
    return path


@pytest.fixture
def model_file(tmp_path, monkeypatch):
    monkeypatch.setenv("SCREENROOM_MODELS", str(tmp_path / "cache"))
    monkeypatch.setenv(SOUNDS.variable, str(tmp_path / "tones.tflite"))
    return write_tone_model(tmp_path / "tones.tflite")


def hear(samples, **options):
    scanner = Scanner(ScanOptions(**options), [Sounds])
    for start in range(0, len(samples), 7000):
        scanner.feed(Sound(start / 16_000, samples[start : start + 7000]))
    return scanner.finish(MediaInfo("audio", "wav", "audio/wav"), len(samples) / 16_000)


@pytest.mark.parametrize(
    ("name", "label", "sub_label"),
    [
        ("Groan", "moan", "moan"),
        ("Screaming", "terror", "scream"),
        ("Gunshot, gunfire", "terror", "gunshot"),
    ],
)
def test_a_sound_is_named_located_and_only_reviewed(model_file, name, label, sub_label):
    report = hear(np.concatenate([tone("Speech", 4), tone(name, 2), tone("Speech", 4)]))
    (segment,) = report.segments
    assert (segment.form, segment.label, segment.sub_label) == ("voice", label, sub_label)
    assert (segment.start, segment.end) == pytest.approx((4, 6), abs=0.5)
    assert segment.confidence > 0.95
    assert (report.suggestion, segment.model) == ("review", "tones.tflite")


def test_a_sound_shorter_than_a_window_is_heard(model_file):
    assert [segment.sub_label for segment in hear(tone("Screaming", 0.7)).segments] == ["scream"]


def test_only_wanted_labels_are_judged(model_file):
    report = hear(tone("Screaming", 2), labels=frozenset({Label.MOAN}))
    assert (report.suggestion, set(report.scores)) == ("pass", {"moan"})


def test_a_model_without_the_class_does_not_pass_as_checked(model_file):
    write_tone_model(model_file, ["a", "b", "Screaming", "d"])
    report = hear(tone("Groan", 2), labels=frozenset({Label.MOAN}))
    assert report.suggestion == "review"
    assert "no class named moan" in report.coverage[0].reason


def test_threads_share_the_model(model_file):
    model = models.load(SOUNDS)
    names = list(TONES) * 25
    with ThreadPoolExecutor(4) as pool:
        verdicts = pool.map(model.judge, [tone(name, 1) for name in names])
    assert [model.labels[verdict.probabilities.argmax()] for verdict in verdicts] == names


def test_windows_cover_each_track_and_restart_after_a_jump():
    windows = SoundWindows(32_000, 32_000)
    second = np.zeros(16_000, "f4")
    pieces = [(0, "a"), (0, "b"), (1, "a"), (2, "a"), (10, "a"), (11, "a")]
    cut = [window for at, track in pieces for window in windows.feed(Sound(at, second, track))]
    spans = sorted((window.track, window.start, window.end) for window in [*cut, *windows.finish()])
    assert spans == [("a", 0, 2), ("a", 1, 3), ("a", 10, 12), ("b", 0, 1)]


def offer(site, monkeypatch, content, sha256):
    site.routes["/old.tflite"] = (302, {"Location": "/tones.tflite"}, b"")
    site.routes["/tones.tflite"] = content
    monkeypatch.setenv(SOUNDS.variable, f"{site.url}/old.tflite?key=secret#sha256={sha256}")
    (status,) = models.prepare_models([SOUNDS])
    assert "secret" not in repr(status)
    return status


def test_a_model_is_downloaded_once(model_file, site, monkeypatch):
    content = model_file.read_bytes()
    for _ in range(2):
        status = offer(site, monkeypatch, (200, {}, content), hashlib.sha256(content).hexdigest())
    assert (status.state, status.source, len(site.received)) == ("ready", "url", 2)
    assert hear(tone("Groan", 2)).segments[0].label == "moan"


@pytest.mark.parametrize(
    ("answer", "sha256", "cause"),
    [
        ((200, {}, b"something else"), "0" * 64, "has the SHA-256"),
        ((404, {}, b""), "0" * 64, "HTTP 404"),
        ((200, {}, b""), "", "needs #sha256="),
    ],
)
def test_a_wrong_download_is_not_kept(model_file, site, monkeypatch, answer, sha256, cause):
    status = offer(site, monkeypatch, answer, sha256)
    assert status.state == "failed"
    assert cause in status.detail
    assert not list(model_file.parent.glob("cache/**/*.tflite"))


def test_the_default_has_an_address_and_a_checksum(monkeypatch):
    monkeypatch.delenv(SOUNDS.variable, raising=False)
    source = source_of(SOUNDS)
    assert (source.kind, source.url[:8], len(source.sha256)) == ("url", "https://", 64)

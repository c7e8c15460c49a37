import json
import os
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import onnx
import onnx.parser
import pytest
from PIL import Image

from detection import models
from detection.adapters import Adapter
from detection.detectors.guns import Guns
from detection.detectors.nudity import Nudity
from detection.errors import ModelMissing
from detection.models.label_map import input_size
from detection.models.runtime import thread_count
from detection.models.slots import SLOTS
from detection.models.slots.pictures import GUNS, NUDITY
from detection.models.slots.readers import SPEECH
from detection.models.sources import cache_folder
from detection.options import ScanOptions, Thresholds
from detection.samples import Picture
from detection.vocabulary import Label
from tests.support.classifiers import COLOURS, colour_classifier

VIT = "google/vit-base-patch16-224"
RED = np.full((20, 30, 3), (255, 0, 0), np.uint8)


def status_of(slot):
    return next(status for status in models.slot_statuses() if status.slot == slot.name)


def nudity_score(pixels):
    return Nudity(ScanOptions()).feed(Picture(0, 0, pixels))[0].confidence


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SCREENROOM_MODELS", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def onnx_file(tmp_path, monkeypatch):
    path = colour_classifier(tmp_path / "我的 model.onnx", ["NSFW", "green", "blue"])
    monkeypatch.setenv(NUDITY.variable, str(path))
    return path


@pytest.fixture
def empty_hub(monkeypatch):
    """A hub on loopback that has no model. Yields the paths that were asked for."""
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

        do_HEAD = do_GET

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("HF_ENDPOINT", f"http://127.0.0.1:{server.server_port}")
        yield asked
        server.shutdown()


def test_a_slot_that_is_off_says_how_to_switch_it_on(monkeypatch):
    monkeypatch.setenv(GUNS.variable, " OFF ")
    assert status_of(GUNS).state == "off"
    with pytest.raises(ModelMissing, match="Unset SCREENROOM_MODEL_GUNS"):
        models.load(GUNS)


def test_loading_never_downloads(empty_cache, empty_hub):
    assert status_of(SPEECH).state == "missing"
    with pytest.raises(ModelMissing, match="has not been fetched"):
        models.load(SPEECH)
    assert empty_hub == []
    assert not empty_cache.exists()


def test_a_model_that_the_hub_lacks_fails_alone_and_is_remembered(
    empty_cache, empty_hub, monkeypatch
):
    monkeypatch.setenv(SPEECH.variable, "off")
    states = {status.slot: status.state for status in models.prepare_models()}
    assert (states["guns"], states["screen_text"]) == ("failed", "ready")
    assert "no such model" in status_of(GUNS).detail
    assert {path.suffix for path in empty_cache.iterdir()} <= {".lock", ".failed"}
    with pytest.raises(ModelMissing, match="set SCREENROOM_MODEL_GUNS"):
        models.load(GUNS)


def test_an_unreachable_hub_is_named_as_the_cause(empty_cache, monkeypatch):
    with socket.socket() as refusing:
        refusing.bind(("127.0.0.1", 0))
        monkeypatch.setenv("HF_ENDPOINT", f"http://127.0.0.1:{refusing.getsockname()[1]}")
        (status,) = models.prepare_models([GUNS])
    assert status.state == "failed"
    assert "the download from the hub failed" in status.detail


def test_a_cache_that_cannot_be_written_is_named_as_the_cause(empty_cache):
    empty_cache.write_text("a file")
    (status,) = models.prepare_models([GUNS])
    assert status.state == "failed"
    assert "cannot be written" in status.detail


def test_a_second_start_needs_neither_the_network_nor_torch(request):
    models.prepare_models()
    asked = request.getfixturevalue("empty_hub")
    program = """
import sys
from detection import models
print(*{status.state for status in models.prepare_models() + models.warm_models()} - {"off"})
print("torch" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", program]).split() == [b"ready", b"False"]
    assert asked == []


def test_a_hub_classifier_agrees_with_transformers(monkeypatch):
    monkeypatch.setenv(NUDITY.variable, VIT)
    (status,) = models.prepare_models([NUDITY])
    assert (status.state, status.source, status.licence) == ("ready", "hub", "apache-2.0")
    with pytest.raises(models.ModelBroken, match="set SCREENROOM_CLASSES_NUDITY"):
        models.load(NUDITY)

    from transformers import AutoImageProcessor, AutoModelForImageClassification

    rows, columns = np.mgrid[:300, :400]
    rings = np.hypot(rows - 150, columns - 200) // 15 % 2
    pixels = np.where(rings[..., None], (200, 30, 30), (240, 240, 240)).astype(np.uint8)
    inputs = AutoImageProcessor.from_pretrained(VIT)(Image.fromarray(pixels), return_tensors="pt")
    reference = AutoModelForImageClassification.from_pretrained(VIT)
    expected = reference(**inputs).logits.softmax(-1)[0].detach().numpy()

    best = int(expected.argmax())
    monkeypatch.setenv("SCREENROOM_CLASSES_NUDITY", reference.config.id2label[best])
    verdict = models.load(NUDITY).judge(pixels)
    scores = verdict.scores
    from_features = reference.classifier(reference.classifier.weight.new(verdict.features))
    assert from_features.softmax(-1).detach().numpy() == pytest.approx(scores, abs=0.01)
    assert models.load(NUDITY).glance(pixels).scores == pytest.approx(expected, abs=0.25)
    assert scores.argmax() == best
    assert scores == pytest.approx(expected, abs=0.05)
    assert nudity_score(pixels) == pytest.approx(Nudity(ScanOptions()).scale(scores[best]))


def test_a_folder_is_converted_once_by_callers_who_race(tmp_path, empty_cache, monkeypatch, capfd):
    from transformers import ViTConfig, ViTForImageClassification

    folder = tmp_path / "checkpoint"
    shape = {"hidden_size": 8, "num_hidden_layers": 1, "num_attention_heads": 1}
    config = ViTConfig(**shape, image_size=32, id2label={0: "normal", 1: "nsfw"})
    ViTForImageClassification(config).save_pretrained(folder)
    processor = {"image_processor_type": "ViTImageProcessor", "size": 32}
    (folder / "preprocessor_config.json").write_text(json.dumps(processor))
    monkeypatch.setenv(NUDITY.variable, str(folder))

    with ThreadPoolExecutor() as pool:
        results = list(pool.map(models.prepare_models, [[NUDITY]] * 3))
    assert [(status.state, status.source) for (status,) in results] == [("ready", "folder")] * 3
    assert capfd.readouterr().err.count("Converting") == 1
    assert 0.3 < nudity_score(RED) < 0.7

    os.utime(folder / "model.safetensors", (0, 0))
    assert status_of(NUDITY).state == "missing"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_an_onnx_file_runs_with_the_label_map_beside_it(onnx_file, encoding, monkeypatch):
    label_map = {"id2label": {"1": "绿", "0": "NSFW", "2": "blue"}, "image_mean": 0, "image_std": 1}
    onnx_file.with_suffix(".json").write_text(json.dumps(label_map, ensure_ascii=False), encoding)
    assert models.load(NUDITY).scores(RED) == pytest.approx(np.array([np.e, 1, 1]) / (np.e + 2))
    assert nudity_score(RED) > 0.5
    monkeypatch.setenv("SCREENROOM_CLASSES_NUDITY", "绿, 2")
    assert nudity_score(RED) == pytest.approx(2 / (np.e + 2))
    assert models.load(NUDITY) is models.load(NUDITY)


def test_an_operators_classifier_works_in_the_gun_slot(onnx_file, monkeypatch):
    label_map = {"labels": ["pistol", "green", "blue"], "image_mean": 0, "image_std": 1}
    onnx_file.with_suffix(".json").write_text(json.dumps(label_map))
    monkeypatch.setenv(GUNS.variable, str(onnx_file))
    (finding,) = Guns(ScanOptions()).feed(Picture(0, 0, RED))
    assert finding.confidence == pytest.approx(np.e / (np.e + 2))
    assert finding.features is None


def test_other_weights_under_one_name_have_another_version(onnx_file, tmp_path, monkeypatch):
    first = Nudity(ScanOptions()).model_name
    other = tmp_path / "other" / onnx_file.name
    other.parent.mkdir()
    onnx.save(onnx.parser.parse_model(COLOURS.replace("ReduceMean", "ReduceMax")), other)
    other.with_suffix(".json").write_bytes(onnx_file.with_suffix(".json").read_bytes())
    monkeypatch.setenv(NUDITY.variable, str(other))
    assert first.startswith(onnx_file.name)
    assert Nudity(ScanOptions()).model_name != first


def test_the_quick_copy_only_clears_what_is_far_from_a_decision(onnx_file):
    # On this picture the mean, which stands for the quick copy, is half the maximum.
    onnx_file.rename(onnx_file.with_suffix(".quick.onnx"))
    onnx.save(onnx.parser.parse_model(COLOURS.replace("ReduceMean", "ReduceMax")), onnx_file)
    label_map = {"labels": ["nsfw", "b", "c"], "image_mean": 0, "image_std": 0.1}
    onnx_file.with_suffix(".json").write_text(json.dumps(label_map))
    red = np.zeros((16, 16, 3), np.uint8)
    red[:8, :, 0] = 255
    green = np.roll(red, 1, axis=2)

    def log_score(pixels, **options):
        score = Nudity(ScanOptions(**options)).feed(Picture(0, 0, pixels))[0].confidence
        return round(np.log(score))

    assert nudity_score(red) > 0.99
    assert log_score(green) == -5
    assert log_score(green, thresholds={Label.PORN: Thresholds(0.01)}) == -10
    adapter = Adapter(Label.PORN, Nudity(ScanOptions()).model_name, "1", 1, 0)
    assert log_score(green, adapters=(adapter,)) == -10


@pytest.mark.parametrize(
    ("suffix", "content", "cause"),
    [
        (".onnx", "not a model", "cannot be loaded"),
        (".json", None, "needs a label map"),
        (".json", "{", "is not JSON"),
        (".json", "{}", "needs `labels`"),
        (".json", '["nsfw", "other"]', "3 outputs, but 2 labels"),
        (".json", '["a", "b", "c"]', "out of a, b, c"),
        (".json", '{"labels": ["nsfw", "b", "c"], "image_std": 0}', "image_std"),
        (".json", '{"labels": ["nsfw", "b", "c"], "image_mean": [null, 0, 0]}', "image_mean"),
    ],
)
def test_a_faulty_model_is_broken_and_not_missing(onnx_file, suffix, content, cause, monkeypatch):
    file = onnx_file.with_suffix(suffix)
    file.unlink() if content is None else file.write_text(content)
    with pytest.raises(models.ModelBroken, match=cause):
        models.load(NUDITY)
    for slot in SLOTS[1:]:
        monkeypatch.setenv(slot.variable, "off")
    status = models.warm_models()[0]
    assert status.state == "failed"
    assert cause in status.detail


@pytest.mark.parametrize("value", ["/no/such/folder", "models/typo.onnx", "~nobody-here/model"])
def test_a_mistyped_path_does_not_switch_a_check_off(value, monkeypatch):
    monkeypatch.setenv(GUNS.variable, value)
    assert status_of(GUNS).state == "failed"
    with pytest.raises(models.ModelBroken, match="does not exist"):
        models.load(GUNS)


@pytest.mark.parametrize(
    "size", [96, 96.0, "96", {"shortest_edge": 96}, {"width": 96, "height": 96}]
)
def test_an_input_size_is_read_however_it_is_written(size):
    assert input_size({"size": size}) == (96, 96)


def test_settings_are_checked(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SCREENROOM_MODELS", "here")
    assert cache_folder() == tmp_path / "here"
    monkeypatch.setenv("SCREENROOM_THREADS", "3")
    assert thread_count() == 3
    monkeypatch.setenv("SCREENROOM_THREADS", "many")
    with pytest.raises(ValueError, match="SCREENROOM_THREADS"):
        thread_count()

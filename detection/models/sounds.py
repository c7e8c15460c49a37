"""Names the sounds in a moment: YAMNet on LiteRT, or an operator's classifier."""

import threading
import zipfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from detection.models.audio_classifier import AudioClassifier, Verdict
from detection.models.label_map import find_label_map, read_label_map
from detection.models.runtime import thread_count


class LiteClassifier:
    """A LiteRT file that takes a waveform of one length and gives probabilities."""

    def __init__(self, path: Path) -> None:
        from ai_edge_litert.interpreter import Interpreter

        self._interpreter = Interpreter(model_content=path.read_bytes(), num_threads=thread_count())
        self._interpreter.allocate_tensors()
        self._input = self._interpreter.get_input_details()[0]
        self._output = self._interpreter.get_output_details()[0]
        # An interpreter holds its input and output, so it serves one thread at a time.
        self._lock = threading.Lock()
        self.labels = _labels(path)
        if (outputs := len(self.judge(np.zeros(1, np.float32)).probabilities)) != len(self.labels):
            raise ValueError(f"it has {outputs} outputs, but {len(self.labels)} labels")

    def judge(self, samples: NDArray[np.float32]) -> Verdict:
        shape = self._input["shape"]
        padded = np.pad(samples, (0, -len(samples) % shape.prod()))
        scores = np.max([self._scores(part) for part in padded.reshape(-1, *shape)], axis=0)
        return Verdict(scores, scores)

    def _scores(self, samples: NDArray[np.float32]) -> NDArray[np.float32]:
        with self._lock:
            self._interpreter.set_tensor(self._input["index"], samples)
            self._interpreter.invoke()
            return self._interpreter.get_tensor(self._output["index"]).ravel()


def _labels(path: Path) -> list[str]:
    """A model with metadata is also a ZIP archive, which holds the names of its outputs."""
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            for name in archive.namelist():
                if name.endswith(".txt"):
                    return archive.read(name).decode("utf-8-sig").strip().splitlines()
    return read_label_map(find_label_map(path))["labels"]


def load_sound_classifier(path: Path) -> LiteClassifier | AudioClassifier:
    if path.is_dir():
        path = min(path.glob("*.tflite"), default=path / "model.onnx")
    with path.open("rb") as file:
        is_lite = file.read(8)[4:] == b"TFL3"
    return LiteClassifier(path) if is_lite else AudioClassifier(path)

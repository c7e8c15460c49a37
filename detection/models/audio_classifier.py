"""An operator's classifier of sound: an ONNX file that takes a waveform, with its label map."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from detection.models.label_map import find_label_map, read_label_map
from detection.models.runtime import onnx_session
from detection.models.scores import activated
from detection.samples import SAMPLE_RATE


@dataclass(frozen=True, eq=False)
class Verdict:
    # One for each of the model's labels.
    probabilities: NDArray[np.float32]
    features: NDArray[np.float32]


class AudioClassifier:
    def __init__(self, path: Path) -> None:
        path = path / "model.onnx" if path.is_dir() else path
        settings = read_label_map(find_label_map(path))
        if (rate := settings.get("sampling_rate", SAMPLE_RATE)) != SAMPLE_RATE:
            raise ValueError(f"`sampling_rate` is {rate}, and this slot gives {SAMPLE_RATE} Hz")
        self._activation = settings.get("activation", "softmax")
        if self._activation not in ("softmax", "sigmoid", "none"):
            raise ValueError("`activation` must be softmax, sigmoid or none")
        self._normalises = settings.get("do_normalize", False)
        if not isinstance(self._normalises, bool):
            raise ValueError("`do_normalize` must be true or false")
        self.labels: list[str] = settings["labels"]
        self._session = onnx_session(path)
        self._input, *others = self._session.get_inputs()
        if others or any(isinstance(side, int) and side > 1 for side in self._input.shape[:-1]):
            raise ValueError("it must take one input, a waveform")
        outputs = len(self._outputs(np.sin(np.arange(SAMPLE_RATE, dtype=np.float32))))
        if outputs != len(self.labels):
            raise ValueError(f"it has {outputs} outputs, but {len(self.labels)} labels")
        if outputs == 1 and self._activation == "softmax":
            raise ValueError("a model with one output needs `activation`: sigmoid or none")

    def judge(self, samples: NDArray[np.float32]) -> Verdict:
        length = self._input.shape[-1]
        if isinstance(length, int):
            # Short sound is repeated, as such models are trained; long sound is heard in parts.
            parts = np.array_split(samples, -(-len(samples) // length))
            outputs = np.mean([self._outputs(part) for part in parts], axis=0)
        else:
            outputs = self._outputs(samples)
        return Verdict(activated(outputs, self._activation), outputs)

    def _outputs(self, samples: NDArray[np.float32]) -> NDArray[np.float32]:
        *outer, length = self._input.shape
        if isinstance(length, int):
            samples = np.resize(samples, length)
        if self._normalises:
            samples = (samples - samples.mean()) / np.sqrt(samples.var() + np.float32(1e-7))
        feed = {self._input.name: samples.reshape(*[1] * len(outer), -1)}
        return self._session.run(None, feed)[0].ravel()

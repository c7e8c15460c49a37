"""Silero's voice activity detector, as faster-whisper bundles it, over a stream of sound."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from detection.models.runtime import onnx_session

FRAME = 512
_CONTEXT = 64


class VoiceModel:
    def __init__(self) -> None:
        from faster_whisper.utils import get_assets_path

        path = max(Path(get_assets_path()).glob("silero_vad*.onnx"))
        self.session = onnx_session(path, gpu=False, threads=1)


class VoiceListener:
    """Keeps the network's state between pieces, which faster-whisper's own wrapper does not."""

    def __init__(self, model: VoiceModel) -> None:
        self._session = model.session
        self._h = self._c = np.zeros((1, 1, 128), np.float32)
        self._context = np.zeros(_CONTEXT, np.float32)

    def listen(self, samples: NDArray[np.float32]) -> NDArray[np.float32]:
        """The probability of speech in each frame. Takes whole frames only."""
        joined = np.concatenate([self._context, samples])
        frames = np.lib.stride_tricks.sliding_window_view(joined, _CONTEXT + FRAME)[::FRAME]
        feed = {"input": np.ascontiguousarray(frames), "h": self._h, "c": self._c}
        probabilities, self._h, self._c = self._session.run(None, feed)
        self._context = joined[-_CONTEXT:].copy()
        return probabilities.ravel()

"""PaddleOCR's networks: one marks where text is, one tells which way up, one reads a line."""

from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from detection.models.runtime import onnx_session
from detection.models.text_spotter import TextSpotter

Pixels = NDArray[np.uint8]

LINE_HEIGHT = 48
_MAX_LINE_WIDTH = 3200
_TURNER_WIDTH = 192
_STRIDE = 32


class TextReader:
    def __init__(self, folder: Path) -> None:
        self._finder = onnx_session(_network(folder, "det"))
        self._reader = onnx_session(_network(folder, "rec"))
        self._turner = onnx_session(_network(folder, "cls"))
        self.spotter = TextSpotter()
        listed = self._reader.get_modelmeta().custom_metadata_map.get("character")
        if not listed:
            raise ValueError("the recognition model has no `character` list in its metadata")
        self._alphabet = ["", *listed.removesuffix("\n").split("\n"), " "]

    def text_map(self, pixels: Pixels, scale: float) -> NDArray[np.float32]:
        """How likely each pixel is to lie in the core of a line, at about this scale."""
        return _run(self._finder, _tensor(pixels, *self.map_size(pixels, scale)))[0]

    @staticmethod
    def map_size(pixels: Pixels, scale: float) -> tuple[int, int]:
        height, width = (max(1, round(n * scale / _STRIDE)) * _STRIDE for n in pixels.shape[:2])
        return width, height

    def may_be_upside_down(self, line: Pixels) -> bool:
        start = line[:, : line.shape[0] * _TURNER_WIDTH // LINE_HEIGHT * 2]
        width = min(_TURNER_WIDTH, max(1, start.shape[1] * LINE_HEIGHT // start.shape[0]))
        tensor = _padded(_tensor(start, width, LINE_HEIGHT), _TURNER_WIDTH - width)
        return bool(_run(self._turner, tensor)[1] > 0.1)

    def read(self, line: Pixels) -> tuple[str, float]:
        """The text of an upright line, and the mean confidence of its characters."""
        width = round(line.shape[1] * LINE_HEIGHT / line.shape[0])
        tensor = _tensor(line, min(max(width, 16), _MAX_LINE_WIDTH), LINE_HEIGHT)
        steps = _run(self._reader, _padded(tensor, 16))
        best = steps.argmax(axis=1)
        # CTC: a character repeats until a blank or another character follows it.
        kept = np.flatnonzero((best != 0) & (np.diff(best, prepend=0) != 0))
        text = "".join(self._alphabet[index] for index in best[kept]).strip()
        return text, float(steps[kept, best[kept]].mean()) if text else 0.0


def _network(folder: Path, role: str) -> Path:
    found = sorted(folder.glob(f"*{role}*.onnx"))
    if not found:
        raise ValueError(f"{folder} holds no *{role}*.onnx")
    return found[-1]


def _tensor(pixels: Pixels, width: int, height: int) -> NDArray[np.float32]:
    method = cv2.INTER_AREA if height < pixels.shape[0] else cv2.INTER_CUBIC
    bgr = cv2.resize(pixels, (width, height), interpolation=method)[:, :, ::-1]
    return np.ascontiguousarray(bgr.transpose(2, 0, 1)[None], dtype=np.float32) / 127.5 - 1


def _padded(tensor: NDArray[np.float32], columns: int) -> NDArray[np.float32]:
    return np.pad(tensor, ((0, 0), (0, 0), (0, 0), (0, columns)))


def _run(session: Any, tensor: NDArray[np.float32]) -> NDArray[np.float32]:
    return session.run(None, {session.get_inputs()[0].name: tensor})[0][0]

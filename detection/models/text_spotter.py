"""Our small network that says where in a picture there may be text."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from detection.models.runtime import onnx_session

NETWORK_FILE = Path(__file__).parents[1] / "heads" / "text-spotter.onnx"
# The side of one cell of its map, in pixels.
CELL = 8


class TextSpotter:
    def __init__(self) -> None:
        self._session = onnx_session(NETWORK_FILE)

    def cells(self, pixels: NDArray[np.uint8]) -> NDArray[np.float32]:
        """For each cell, how likely it is to hold text. The picture's sides are multiples of 16."""
        tensor = np.ascontiguousarray(pixels.transpose(2, 0, 1)[None], np.float32) / 255
        return self._session.run(None, {"pixels": tensor})[0][0][0]

"""What cameras and codecs do to any face. A real one and its fake get the very same."""

from fractions import Fraction
from typing import Any

import av
import cv2
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from detection.faces.face import Pixels, resized
from detection.models.convert.face_network import PATCH
from detection.training.faces.crops import SIDE


def worn(
    real: Pixels, fake: Pixels, mask: NDArray[Any], side: int, random: Generator
) -> tuple[Pixels, Pixels, NDArray[Any]]:
    """Both faces at the network's size, and the mask with one value a patch."""
    # The size that the face would have had in a video, in whole macroblocks.
    size = 16 * int(
        random.choice([4, 5, 6, 7, 8, 9, 11], p=(0.07, 0.13, 0.2, 0.15, 0.15, 0.1, 0.2))
    )
    pair = np.hstack([resized(face, size, size) for face in (real, fake)])
    pair = _compressed(_filmed(pair, random), random)
    share, across, down = random.uniform(0.88, 1), random.random(), random.random()
    step = random.choice([1, -1])

    def framed(square: NDArray[Any], wanted: int) -> NDArray[Any]:
        kept = round(len(square) * share)
        left, top = (round((len(square) - kept) * shift) for shift in (across, down))
        return resized(square[top : top + kept, left : left + kept], wanted, wanted)[:, ::step]

    replaced = framed((mask * 255).astype(np.uint8).reshape(SIDE, SIDE), side // PATCH) / 255
    return framed(pair[:, :size], side), framed(pair[:, size:], side), replaced.ravel()


def _filmed(pair: Pixels, random: Generator) -> Pixels:
    values = pair.astype(np.float32)
    draw = random.random()
    if draw < 0.15:
        values = np.asarray(cv2.GaussianBlur(values, (0, 0), random.uniform(0.5, 1.3)))
    elif draw < 0.3:
        values += random.uniform(0.3, 1.2) * (values - cv2.GaussianBlur(values, (0, 0), 1.2))
    elif draw < 0.42:
        # Beauty filters and denoisers smooth real skin too.
        values = np.asarray(cv2.bilateralFilter(values, 5, random.uniform(10, 40), 3))
    saturation = 0 if random.random() < 0.03 else random.uniform(0.65, 1.4)
    colours = saturation * np.eye(3) + (1 - saturation) / 3
    colours *= random.normal(1, 0.04, (3, 1)) * random.uniform(0.8, 1.25)
    values = cv2.transform(values, colours) + np.float32(random.uniform(-14, 10))
    if random.random() < 0.15:
        values += random.standard_normal(values.shape, np.float32) * random.uniform(1, 5)
    return values.clip(0, 255).round().astype(np.uint8)


def _compressed(pair: Pixels, random: Generator) -> Pixels:
    draw = random.random()
    if draw < 0.6:
        pair = _through_h264(pair, int(random.integers(20, 40)))
    if 0.45 < draw < 0.85:
        quality = [cv2.IMWRITE_JPEG_QUALITY, int(random.integers(40, 96))]
        saved = cv2.imencode(".jpg", pair[..., ::-1], quality)[1]
        pair = np.asarray(cv2.imdecode(saved, cv2.IMREAD_COLOR_RGB), np.uint8)
    return pair


def _through_h264(pixels: Pixels, quantiser: int) -> Pixels:
    encoder: Any = av.CodecContext.create("libx264", "w")
    encoder.height, encoder.width = pixels.shape[:2]
    encoder.pix_fmt, encoder.time_base, encoder.thread_count = "yuv420p", Fraction(1, 25), 1
    encoder.options = {"qp": str(quantiser), "preset": "veryfast", "tune": "zerolatency"}
    packets = [*encoder.encode(av.VideoFrame.from_ndarray(pixels, "rgb24")), *encoder.encode(None)]
    decoder: Any = av.CodecContext.create("h264", "r")
    decoder.thread_count = 1
    frames = [frame for packet in [*packets, None] for frame in decoder.decode(packet)]
    return frames[0].to_ndarray(format="rgb24")

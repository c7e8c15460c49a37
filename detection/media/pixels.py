"""Turns decoded frames and opened images into the RGB that a viewer sees."""

import math
from fractions import Fraction
from functools import cache

import av
import numpy as np
from av.sidedata.sidedata import SideDataContainer
from av.video.frame import VideoFrame
from av.video.reformatter import ColorTrc, VideoReformatter
from numpy.typing import NDArray
from PIL import Image, ImageFilter

from detection.media.refusals import MAX_PIXELS

Pixels = NDArray[np.uint8]

HDR_TRANSFERS = (ColorTrc.SMPTE2084, ColorTrc.ARIB_STD_B67)

# By the signs of a, b, c and d in a display matrix.
_TURNS = {
    (-1, 0, 0, 1): Image.Transpose.FLIP_LEFT_RIGHT,
    (1, 0, 0, -1): Image.Transpose.FLIP_TOP_BOTTOM,
    (-1, 0, 0, -1): Image.Transpose.ROTATE_180,
    (0, -1, 1, 0): Image.Transpose.ROTATE_90,
    (0, 1, -1, 0): Image.Transpose.ROTATE_270,
    (0, 1, 1, 0): Image.Transpose.TRANSPOSE,
    (0, -1, -1, 0): Image.Transpose.TRANSVERSE,
}
_BT2020_TO_BT709 = np.array(
    [[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]]
)
_REFERENCE_WHITE_NITS = 203


def side_data(frame: VideoFrame, name: str) -> bytes | None:
    # `frame.side_data` ties the frame into a cycle, which keeps it until the collector runs.
    found = SideDataContainer(frame).get(name)  # type: ignore[call-arg]
    return None if found is None else bytes(found)


class Painter:
    """Shows one track's frames upright, with square pixels, whole fields and 8-bit colour."""

    def __init__(self, pixel_aspect: Fraction | None) -> None:
        self.pixel_aspect = float(pixel_aspect or 1)
        self._reformatter = VideoReformatter()
        self._matrix: tuple[float, ...] = (1, 0, 0, 1)

    def watch(self, frame: VideoFrame) -> None:
        """Call for every frame: a matrix inside the stream comes only with key frames."""
        if frame.key_frame and (matrix := side_data(frame, "DISPLAYMATRIX")):
            values = np.frombuffer(matrix, np.int32)[[0, 1, 3, 4]].astype(float)
            self._matrix = tuple(values / (np.abs(values).max() or 1))

    @property
    def is_upright(self) -> bool:
        return tuple(round(value, 2) for value in self._matrix) == (1, 0, 0, 1)

    @property
    def is_mirrored(self) -> bool:
        a, b, c, d = self._matrix
        return a * d < b * c

    def paint(self, frame: VideoFrame, scale: float = 1.0) -> Image.Image:
        image = Image.fromarray(self._converted(frame, scale))
        if _has_alpha(frame):
            image = flattened(image, telling_ground(image))
        if frame.color_trc in HDR_TRANSFERS:
            image = image.filter(_tone_map(frame.color_trc))
        return self._turned(image)

    def pixels(self, frame: VideoFrame) -> Pixels:
        """As `paint`, but an ordinary frame is not copied to Pillow and back."""
        if _has_alpha(frame) or frame.color_trc in HDR_TRANSFERS or not self.is_upright:
            return np.asarray(self.paint(frame))
        pixels = np.ascontiguousarray(self._converted(frame, 1.0))
        pixels.flags.writeable = False  # Every detector is given the same array.
        return pixels

    def _converted(self, frame: VideoFrame, scale: float) -> Pixels:
        form = "rgba" if _has_alpha(frame) else "rgb24"
        width, height = self._stretched(frame, scale)
        if frame.interlaced_frame:
            frame = _deinterlaced(frame)
        converted = self._reformatter.reformat(frame, width, height, form, threads=1)
        return np.asarray(converted.to_ndarray(), np.uint8)

    def _stretched(self, frame: VideoFrame, scale: float) -> tuple[int, int]:
        # Always by adding pixels, as browsers do, so that no detail is lost.
        aspect = min(max(self.pixel_aspect, 1 / 8), 8)
        width, height = frame.width * max(aspect, 1), frame.height * max(1 / aspect, 1)
        scale *= min(1, math.sqrt(MAX_PIXELS / (width * height)))
        return max(1, round(width * scale)), max(1, round(height * scale))

    def _turned(self, image: Image.Image) -> Image.Image:
        a, b, c, d = self._matrix
        if min(abs(a), abs(b)) > 0.02:
            angle = -math.degrees(math.atan2(b, a))
            return image.rotate(angle, Image.Resampling.BILINEAR, expand=True)
        signs = tuple(int(math.copysign(1, v)) if abs(v) > 0.02 else 0 for v in (a, b, c, d))
        turn = _TURNS.get(signs)  # type: ignore[arg-type]
        return image if turn is None else image.transpose(turn)


def flattened(image: Image.Image, ground: int) -> Image.Image:
    """An RGBA picture laid over one level of grey."""
    flat = Image.new("RGB", image.size, (ground,) * 3)
    flat.paste(image, mask=image.getchannel("A"))
    return flat


def telling_ground(image: Image.Image) -> int:
    """White, black or grey: whichever hides the least of an RGBA picture."""
    levels = image.convert("L").histogram(mask=image.getchannel("A"))
    return min((255, 0, 128), key=lambda ground: sum(levels[max(0, ground - 48) : ground + 49]))


def _has_alpha(frame: VideoFrame) -> bool:
    return frame.format.has_palette or any(part.is_alpha for part in frame.format.components)


def _deinterlaced(frame: VideoFrame) -> VideoFrame:
    graph = av.filter.Graph()
    graph.threads = 1
    source = graph.add_buffer(
        width=frame.width, height=frame.height, format=frame.format, time_base=Fraction(1, 1000)
    )
    graph.link_nodes(source, graph.add("yadif"), graph.add("buffersink")).configure()
    graph.vpush(frame)
    graph.vpush(None)
    return graph.vpull()


@cache
def _tone_map(transfer: int) -> ImageFilter.Color3DLUT:
    """From BT.2100 (PQ or HLG) to what an ordinary screen shows."""
    size = 33
    steps = np.linspace(0, 1, size)
    signal = np.stack(np.meshgrid(steps, steps, steps, indexing="ij")[::-1], axis=-1)
    if transfer == ColorTrc.SMPTE2084:
        root = signal ** (1 / 78.84375)
        ratio = np.maximum(root - 0.8359375, 0) / (18.8515625 - 18.6875 * root)
        nits = 10_000 * ratio ** (1 / 0.1593017578125)
    else:
        upper = (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12
        scene = np.where(signal <= 0.5, signal**2 / 3, upper)
        nits = 1000 * scene * (scene @ [0.2627, 0.6780, 0.0593])[..., None] ** 0.2
    light = np.maximum(nits @ _BT2020_TO_BT709.T, 0) / _REFERENCE_WHITE_NITS
    # Mid-tones stay as they are; highlights roll off and keep their detail.
    light = np.where(light < 0.5, light, 1 - 0.25 / np.maximum(light, 0.5))
    return ImageFilter.Color3DLUT(size, (light ** (1 / 2.2)).astype(np.float32).ravel())

"""Training pictures: lines of text laid over photographs, with a map of where they are."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from detection.detectors.change import Pixels
from detection.models.text_spotter import CELL
from detection.training.text_spotter.lettering import SIZE, Mask

WIDTH, HEIGHT = 192, 128
# Font sizes, in pixels of the spotter's input. Larger text is spotted in a smaller copy.
_SMALLEST, _THIN_STROKES, _LARGEST = 5.0, 10.0, 36.0
_LEAST_STEP = 60
_LUMA = np.array([0.3, 0.59, 0.11])
UNSURE = -1.0

Floats = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Backdrop:
    pixels: Pixels
    # The reader's own map of the text that the photograph holds, from 0 to 255.
    text: Mask


def make_scene(
    backdrops: Sequence[Backdrop], lines: Sequence[Mask], random: np.random.Generator
) -> tuple[Pixels, Floats]:
    """A picture, and by cell whether it holds text: 1, 0 or `UNSURE`."""
    pixels, known = _crop(backdrops[int(random.integers(len(backdrops)))], random)
    if random.random() < 0.12:
        pixels, known = _plain(random), known * 0
    if random.random() < 0.25:
        _draw_shapes(pixels, known, random)
    legible = np.zeros((HEIGHT, WIDTH), np.uint8)
    for _ in range(random.choice([0, 1, 2, 2, 3, 4])):
        size = _SMALLEST * (_LARGEST / _SMALLEST) ** random.random()
        before = pixels.copy()
        corners = lay_line(pixels, lines[int(random.integers(len(lines)))], size, random)
        area = np.zeros_like(legible)
        cv2.fillConvexPoly(area, corners, (255,))
        known |= area
        # Letters of the colour that lies behind them would only teach the network to guess.
        steps = cv2.cvtColor(cv2.absdiff(before, pixels), cv2.COLOR_RGB2GRAY)
        least_step = _LEAST_STEP * min(1.0, size / _THIN_STROKES)
        is_inked = cv2.dilate((steps > least_step).astype(np.uint8), np.ones((7, 7), np.uint8))
        legible |= area * np.asarray(is_inked, np.uint8)
    is_near = cv2.dilate(_by_cell(known), np.ones((3, 3), np.uint8)) > 0.01
    targets = np.where(_by_cell(legible) > 0.3, 1, np.where(is_near, UNSURE, 0))
    return _worn(pixels, random), targets[None].astype(np.float32)


def lay_line(
    pixels: Pixels, mask: Mask, size: float, random: np.random.Generator
) -> NDArray[np.int32]:
    """Paints the line at a random place, in a random style. Returns its corners."""
    height, width = pixels.shape[:2]
    stretch = random.uniform(0.8, 1.25)
    shape = [max(2, round(n * size / SIZE)) for n in (mask.shape[1] * stretch, mask.shape[0])]
    layers = np.dstack([mask, _surround(mask, random)])
    method = cv2.INTER_AREA if size < SIZE else cv2.INTER_LINEAR
    fitted = cv2.resize(layers, shape, interpolation=method)
    angle = random.choice(
        [0, random.normal(0, 8), random.uniform(0, 360), 90], p=[0.72, 0.12, 0.12, 0.04]
    )
    matrix = cv2.getRotationMatrix2D((shape[0] / 2, shape[1] / 2), angle, 1)
    centre = random.uniform(0.03, 0.97, 2) * np.array([width, height])
    matrix[:, 2] = matrix[:, 2] + (centre - np.divide(shape, 2)).round()
    placed = cv2.warpAffine(fitted, matrix, (width, height))
    left, top, across, down = cv2.boundingRect(placed.max(axis=2))
    if across and down:
        window = np.s_[top : top + down, left : left + across]
        _paint(pixels[window], np.divide(placed[window], 255, dtype=np.float32), random)
    x, y = np.divide(shape, 2) - 4 * size / SIZE
    corners = np.array([(-x, -y), (x, -y), (x, y), (-x, y)]) @ matrix[:, :2].T + centre
    return corners.round().astype(np.int32)


def _paint(pixels: Pixels, layers: Floats, random: np.random.Generator) -> None:
    ground = np.array(cv2.mean(pixels)[:3])
    has_surround = layers[..., 1].any()
    around = _colour_unlike(None, random)
    ink = _colour_unlike(around if has_surround else ground, random)
    opacity = 1.0 if random.random() < 0.75 else random.uniform(0.45, 1)
    painted = pixels.astype(np.float32)
    for share, colour in ((layers[..., 1:], around), (layers[..., :1], ink)):
        painted += opacity * share * (colour.astype(np.float32) - painted)
    pixels[:] = painted


def _surround(mask: Mask, random: np.random.Generator) -> Mask:
    """An outline, a shadow, a box or nothing."""
    style = random.random()
    if style < 0.22:
        return np.asarray(cv2.dilate(mask, np.ones((random.integers(3, 9),) * 2)), np.uint8)
    if style < 0.3:
        return np.roll(mask, (3, 3), (0, 1))
    return np.full_like(mask, random.integers(130, 256) if style < 0.42 else 0)


def _colour_unlike(other: NDArray[np.floating] | None, random: np.random.Generator) -> Floats:
    while True:
        kind = random.random()
        colour = random.uniform(0, 255, 3)
        if kind < 0.55:
            colour[:] = random.choice([0, 255, 255, colour[0]])
        if other is None or abs((colour - other) @ _LUMA) > 55 or abs(colour - other).sum() > 330:
            return colour.astype(np.float32)


def _crop(backdrop: Backdrop, random: np.random.Generator) -> tuple[Pixels, Mask]:
    height, width = backdrop.text.shape
    zoom = max(np.exp(random.uniform(-1.0, 0.7)), WIDTH / width, HEIGHT / height)
    across, down = int(WIDTH / zoom), int(HEIGHT / zoom)
    left, top = random.integers(width - across + 1), random.integers(height - down + 1)
    window = np.s_[top : top + down, left : left + across]
    method = cv2.INTER_AREA if zoom < 1 else cv2.INTER_LINEAR
    pixels = cv2.resize(backdrop.pixels[window], (WIDTH, HEIGHT), interpolation=method)
    text = cv2.resize(backdrop.text[window], (WIDTH, HEIGHT))
    if random.random() < 0.5:
        pixels, text = cv2.flip(pixels, way := int(random.integers(-1, 2))), cv2.flip(text, way)
    if random.random() < 0.3:
        pixels = pixels[..., random.permutation(3)]
    gain = random.uniform(0.6, 1.4)
    pixels = cv2.convertScaleAbs(pixels, alpha=gain, beta=random.uniform(0, 30))
    return np.asarray(pixels, np.uint8), np.asarray(text, np.uint8)


def _plain(random: np.random.Generator) -> Pixels:
    steps = (random.integers(1, 4),) * 2
    colours = [_colour_unlike(None, random) for _ in range(steps[0] * steps[1])]
    return np.asarray(cv2.resize(np.reshape(colours, (*steps, 3)), (WIDTH, HEIGHT)), np.uint8)


def _draw_shapes(pixels: Pixels, known: Mask, random: np.random.Generator) -> None:
    """So that a drawn edge does not pass for text."""
    for _ in range(random.integers(1, 4)):
        first, second = (random.uniform(-0.2, 1.2, (2, 2)) * (WIDTH, HEIGHT)).astype(int).tolist()
        is_line, thickness = random.random() < 0.4, int(random.integers(1, 4))
        for layer, colour in ((pixels, _colour_unlike(None, random).tolist()), (known, (0,))):
            if is_line:
                cv2.line(layer, first, second, colour, thickness, cv2.LINE_AA)
            else:
                cv2.rectangle(layer, first, second, colour, -1 if thickness > 1 else 1)


def _worn(pixels: Pixels, random: np.random.Generator) -> Pixels:
    worn: NDArray[np.generic] | None = pixels
    if random.random() < 0.3:
        worn = cv2.GaussianBlur(pixels, (3, 3), random.uniform(0.3, 0.8))
    if random.random() < 0.5:
        quality = [cv2.IMWRITE_JPEG_QUALITY, int(random.integers(35, 95))]
        worn = cv2.imdecode(cv2.imencode(".jpg", np.asarray(worn), quality)[1], cv2.IMREAD_COLOR)
    return np.asarray(worn, np.uint8)


def _by_cell(area: Mask) -> Floats:
    cells = cv2.resize(area, (WIDTH // CELL, HEIGHT // CELL), interpolation=cv2.INTER_AREA)
    return np.divide(cells, 255, dtype=np.float32)

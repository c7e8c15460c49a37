"""What video has and photograph collections lack: poor frames, cards, patterns and noise."""

import io
import string
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw, ImageEnhance, ImageOps

from detection.media.compose import text_card

_SIZE = (480, 270)


def worsened(image: Image.Image, backdrop: Image.Image, random: Generator) -> Image.Image:
    """Perhaps mirrored, set small on the backdrop, darkened or compressed."""
    if random.random() < 0.5:
        image = ImageOps.mirror(image)
    if random.random() < 0.25:
        share = random.uniform(0.45, 0.7)
        inset = ImageOps.contain(image, (round(share * _SIZE[0]), round(1.2 * share * _SIZE[1])))
        image = backdrop.resize(_SIZE)
        left, top = random.integers(np.subtract(image.size, inset.size) + 1).tolist()
        image.paste(inset, (left, top))
    if random.random() < 0.15:
        image = ImageEnhance.Brightness(image).enhance(random.uniform(0.25, 0.6))
    if random.random() < 0.25:
        saved = io.BytesIO()
        ImageOps.contain(image, (200, 200)).save(
            saved, "JPEG", quality=int(random.integers(15, 50))
        )
        image = Image.open(saved)
    return image


def drawn_frames(count: int, random: Generator) -> Iterator[Image.Image]:
    kinds = (_card, _card, _shapes, _pattern, _noise)
    return (kinds[number % len(kinds)](random) for number in range(count))


def _colour(random: Generator) -> str:
    return str(random.choice(["black", "white", f"#{random.integers(1 << 24):06x}"]))


def _card(random: Generator) -> Image.Image:
    letters = list(string.ascii_letters + string.digits + " " * 12)
    lines = ["".join(random.choice(letters, n)) for n in random.integers(1, 30, random.integers(6))]
    return text_card("\n".join(lines), _SIZE, ink=_colour(random), ground=_colour(random))


def _shapes(random: Generator) -> Image.Image:
    image = _card(random)
    draw = ImageDraw.Draw(image)
    for _ in range(random.integers(1, 8)):
        corners = np.sort(random.integers(_SIZE, size=(2, 2)), axis=0).ravel().tolist()
        shape = draw.rectangle if random.random() < 0.6 else draw.ellipse
        shape(corners, _colour(random))
    return image


def _pattern(random: Generator) -> Image.Image:
    """Colour bars, tiles or clouds."""
    grid = random.integers(256, size=(*random.integers(1, (8, 16)), 3), dtype=np.uint8)
    smooth = random.random() < 0.5
    method = Image.Resampling.BICUBIC if smooth else Image.Resampling.NEAREST
    return Image.fromarray(grid).resize(_SIZE, method)


def _noise(random: Generator) -> Image.Image:
    shape = (*_SIZE[::-1], random.choice([1, 3]))
    values = random.normal(random.choice([4, 16, 128]), random.choice([2, 10, 60]), shape)
    return Image.fromarray(values.clip(0, 255).astype(np.uint8).squeeze()).convert("RGB")

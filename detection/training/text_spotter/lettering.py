"""Made-up lines of text in many fonts, as masks of their ink."""

import string
import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

Mask = NDArray[np.uint8]

SIZE = 40
_MARGIN = 6
_LETTERS = "eeeeeetttttaaaaoooiiinnnssshhrrrddllccuummwwffggyyppbvkjxqz"
_SYMBOLS = string.digits * 3 + string.ascii_uppercase + "@.-:/+#$"
_KANA = [chr(code) for code in (*range(0x3042, 0x3094), *range(0x30A2, 0x30F4))]
# The first level of GB 2312, which holds the everyday characters.
_HANZI = [bytes([a, b]).decode("gb2312") for a in range(0xB0, 0xD7) for b in range(0xA1, 0xFF)]


def font_families(folder: Path, *, held_out: bool) -> list[list[Path]]:
    """A folder is a family. A quarter of them, by name, are kept for scoring."""
    families: dict[str, list[Path]] = {}
    for path in sorted(folder.rglob("*.[ot]t[fc]")):
        families.setdefault(path.parent.name, []).append(path)
    kept = {name for name in families if zlib.crc32(name.encode()) % 4 == 0}
    return [paths for name, paths in families.items() if (name in kept) == held_out]


def has_chinese(path: Path) -> bool:
    font = ImageFont.truetype(path, 12)
    return bytes(font.getmask("永")) != bytes(font.getmask("国"))


def draw_lines(families: Sequence[Sequence[Path]], count: int, seed: int) -> list[Mask]:
    random = np.random.default_rng(seed)
    chinese = [[path for path in paths if has_chinese(path)] for paths in families]
    fonts = {path: ImageFont.truetype(path, SIZE) for paths in families for path in paths}
    masks: list[Mask] = []
    while len(masks) < count:
        is_chinese = any(chinese) and random.random() < 0.35
        pool = [paths for paths in (chinese if is_chinese else families) if paths]
        family = pool[int(random.integers(len(pool)))]
        text = _chinese(random) if is_chinese else _latin(random)
        style = random.random()
        if style < 0.06:
            text = "\n".join(text[:7])
        elif style < 0.12:
            text = " ".join(text[:9])
        if (mask := mask_of(text, fonts[family[int(random.integers(len(family)))]])).any():
            masks.append(mask)
    return masks


def mask_of(text: str, font: ImageFont.FreeTypeFont) -> Mask:
    box = ImageDraw.Draw(Image.new("L", (1, 1))).multiline_textbbox((0, 0), text, font)
    left, top, right, bottom = map(round, box)
    image = Image.new("L", (right - left + 2 * _MARGIN, bottom - top + 2 * _MARGIN))
    ImageDraw.Draw(image).multiline_text((_MARGIN - left, _MARGIN - top), text, 255, font)
    return np.asarray(image)


def _latin(random: np.random.Generator) -> str:
    alphabet = list(_SYMBOLS if random.random() < 0.2 else _LETTERS)
    words = ["".join(random.choice(alphabet, random.integers(2, 9))) for _ in range(4)]
    text = " ".join(words[: random.integers(1, 5)])
    return (str, str, str.upper, str.title)[random.integers(4)](text)


def _chinese(random: np.random.Generator) -> str:
    alphabet = _KANA if random.random() < 0.1 else _HANZI
    return "".join(alphabet[i] for i in random.integers(len(alphabet), size=random.integers(2, 11)))

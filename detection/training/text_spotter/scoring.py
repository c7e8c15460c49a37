"""Counts the lines that a search of the whole frame reads, and that the spotter's windows lose.

python -m detection.training.text_spotter.scoring PHOTOGRAPH...
"""

import argparse
import time
from collections import Counter
from pathlib import Path

import numpy as np
from PIL import Image, ImageFont, ImageOps

from detection import models
from detection.detectors.frame_reader import FrameReader
from detection.models.slots.readers import SCREEN_TEXT
from detection.text.normalise import term_key
from detection.training.text_spotter.lettering import SIZE, font_families, has_chinese, mask_of
from detection.training.text_spotter.scenes import lay_line

_FRAME = (1280, 720)
_SIZES = (14, 18, 24, 36, 60, 110)
_ENGLISH = ("mango casino", "Free prizes", "CALL TODAY", "lottery", "Join the club now")
_CHINESE = ("菠萝赌场", "免费领取奖金", "加好友")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photographs", type=Path, nargs="+")
    parser.add_argument("--fonts", type=Path, default=Path("/usr/share/fonts"))
    parser.add_argument("--lines", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    model, random = models.load(SCREEN_TEXT), np.random.default_rng(arguments.seed)
    readers = {"whole": FrameReader(model, 0), "windows": FrameReader(model, arguments.lines)}
    families = font_families(arguments.fonts, held_out=True)
    counts: Counter[tuple[str, int]] = Counter()
    seconds = dict.fromkeys(readers, 0.0)
    for index in range(arguments.lines):
        family = families[int(random.integers(len(families)))]
        font = family[int(random.integers(len(family)))]
        text = str(random.choice(_CHINESE if has_chinese(font) else _ENGLISH))
        with Image.open(arguments.photographs[index % len(arguments.photographs)]) as photograph:
            pixels = np.array(ImageOps.fit(photograph.convert("RGB"), _FRAME))
        size = _SIZES[index % len(_SIZES)]
        lay_line(pixels, mask_of(text, ImageFont.truetype(font, SIZE)), size, random)
        for name, reader in readers.items():
            began = time.thread_time()
            read = "".join(line.text for line in reader.read(pixels))
            seconds[name] += time.thread_time() - began
            counts[name, size] += term_key(text) in term_key(read)
    for name, spent in seconds.items():
        by_size = ", ".join(f"{size} px: {counts[name, size]}" for size in _SIZES)
        total = sum(counts[name, size] for size in _SIZES)
        print(f"{name}: {total} read ({by_size}); {1000 * spent / arguments.lines:.0f} ms a frame")


if __name__ == "__main__":
    main()

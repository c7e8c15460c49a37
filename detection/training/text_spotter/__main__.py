"""Trains the network that spots text. See docs/cards/screen-text.md."""

import argparse
from pathlib import Path

import cv2
import numpy as np
import torch
from PIL import Image

from detection import models
from detection.models.ocr import TextReader
from detection.models.runtime import thread_count
from detection.models.slots.readers import SCREEN_TEXT
from detection.models.text_spotter import NETWORK_FILE
from detection.training.text_spotter.fitting import export, fit
from detection.training.text_spotter.lettering import draw_lines, font_families
from detection.training.text_spotter.scenes import Backdrop

_LINES = 8000
_SIDE = 512


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m detection.training.text_spotter", description=__doc__
    )
    parser.add_argument("photographs", type=Path, nargs="+")
    parser.add_argument("--fonts", type=Path, default=Path("/usr/share/fonts"))
    parser.add_argument("--steps", type=int, default=8000)
    parser.add_argument("--output", type=Path, default=NETWORK_FILE)
    arguments = parser.parse_args()
    torch.set_num_threads(thread_count())
    cv2.setNumThreads(thread_count())
    reader = models.load(SCREEN_TEXT)
    backdrops = [_backdrop(reader, path) for path in arguments.photographs]
    lines = draw_lines(font_families(arguments.fonts, held_out=False), _LINES, seed=0)
    export(fit(backdrops, lines, arguments.steps), arguments.output)


def _backdrop(reader: TextReader, path: Path) -> Backdrop:
    with Image.open(path) as image:
        image.thumbnail((_SIDE, _SIDE))
        pixels = np.asarray(image.convert("RGB"))
    marks = cv2.resize(reader.text_map(pixels, 1) * 255, pixels.shape[1::-1]).astype(np.uint8)
    # The reader marks only the core of a line.
    return Backdrop(pixels, np.asarray(cv2.dilate(marks, np.ones((5, 5))), np.uint8))


main()

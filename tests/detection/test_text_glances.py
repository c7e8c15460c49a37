"""Between two searches of the whole frame, only windows of it are searched."""

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont

from detection.detectors.screen_text import ScreenText
from detection.models.ocr import TextReader
from detection.options import ScanOptions
from detection.samples import Picture


def scenery(seed):
    """Soft colours, all of which differ from one seed to the next."""
    colours = np.random.default_rng(seed).integers(20, 150, (5, 8, 3), np.uint8)
    return Image.fromarray(colours).resize((1280, 720), Image.Resampling.BICUBIC)


def write(image, place, text, size=32, colour="white"):
    font = ImageFont.load_default(size)
    ImageDraw.Draw(image).text(place, text, colour, font, stroke_width=1, stroke_fill="black")
    return image


@pytest.fixture
def read():
    detector = ScreenText(ScanOptions())

    def read(image):
        passages = detector.feed(Picture(0, 1, np.asarray(image)))
        return [span.text for passage in passages for span in passage.spans]

    return read


@pytest.fixture
def work(monkeypatch):
    """The pixels that were searched, and the lines that were read."""
    done = {"text_map": [], "read": []}
    for name, calls in done.items():

        def counted(self, pixels, *rest, calls=calls, real=getattr(TextReader, name)):  # noqa: B008
            calls.append(pixels.shape[0] * pixels.shape[1])
            return real(self, pixels, *rest)

        monkeypatch.setattr(TextReader, name, counted)
    return done


@pytest.mark.parametrize(
    ("place", "size"), [((4, 2), 14), ((1160, 700), 14), ((400, 300), 32), ((40, 250), 150)]
)
def test_text_in_a_single_frame_of_a_moving_picture_is_read(read, place, size):
    assert read(scenery(0)) == []
    assert read(write(scenery(1), place, "mango casino", size)) == ["mango casino"]
    assert read(scenery(2)) == []


def test_a_caption_over_a_moving_picture_is_read_once(read, work):
    read(write(scenery(0), (400, 650), "Good evening to you all"))
    whole = work["text_map"][0]
    work["text_map"].clear()
    for seed in (1, 2, 3):
        shown = read(write(scenery(seed), (400, 650), "Good evening to you all"))
        assert shown == ["Good evening to you all"]
    assert len(work["read"]) == 1
    assert sum(work["text_map"]) < whole


@pytest.mark.parametrize("size", [16, 32])
@pytest.mark.parametrize(
    ("before", "after"),
    [("call room 38 now", "call room 88 now"), ("visit the case", "visit the case tonight")],
)
def test_a_small_change_to_such_a_caption_is_read(read, size, before, after):
    assert read(write(scenery(0), (400, 650), before, size)) == [before]
    (line,) = read(write(scenery(1), (400, 650), after, size))
    assert line.replace(" ", "") == after.replace(" ", "")


def test_a_word_that_changes_in_another_colour_is_read(read):
    for seed, word in enumerate(("garden", "casino")):
        image = write(scenery(seed), (300, 650), "Come along to the")
        write(image, (575, 650), word, colour="#ff9090")
        assert word in " ".join(read(image))


def test_a_line_that_fades_in_slowly_is_read(read):
    lettered = write(scenery(0), (400, 300), "mango casino")
    shown = [read(Image.blend(scenery(0), lettered, share)) for share in np.linspace(0, 1, 12)]
    assert shown[-1] == ["mango casino"]

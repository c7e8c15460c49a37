from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont, ImageOps

from detection.detectors.screen_text import ScreenText
from detection.models.ocr import TextReader
from detection.options import ScanOptions
from detection.samples import Picture

FIXTURES = Path(__file__).parents[1] / "fixtures"


def card(*texts, size=(384, 384), height=32):
    image = Image.new("RGB", size, "navy")
    for place, text in texts:
        ImageDraw.Draw(image).text(place, text, font=ImageFont.load_default(height))
    return image


def spans(image, detector=None, start=0, track=""):
    picture = Picture(start, start + 1, np.asarray(image.convert("RGB")), track)
    passages = (detector or ScreenText(ScanOptions())).feed(picture)
    return [span for passage in passages for span in passage.spans]


def lines(image, **how):
    return [span.text for span in spans(image, **how)]


def test_a_line_has_its_box_in_picture_pixels():
    image = card(((500, 400), "PINEAPPLE CASINO"), size=(1280, 720), height=48)
    (span,) = spans(image, start=4)
    assert (span.text, span.start, span.end) == ("PINEAPPLE CASINO", 4, 5)
    assert span.box == pytest.approx(image.getchannel("R").getbbox(), abs=20)


def test_chinese_is_read_across_and_downward():
    read = lines(Image.open(FIXTURES / "text_chinese.png"))
    assert read == ["欢迎来到菠萝赌场", "今天天氣很好", "免费领取奖金"]


@pytest.mark.parametrize("degrees", [25, 90, 180, 270])
def test_turned_text_is_read_in_order(degrees):
    image = card(((100, 150), "PINEAPPLE\nCASINO"))
    turned = image.rotate(degrees, Image.Resampling.BICUBIC, fillcolor="navy")
    assert lines(turned) == ["PINEAPPLE", "CASINO"]


def test_mirrored_text_is_read():
    assert lines(ImageOps.mirror(card(((40, 150), "pineapple casino")))) == ["pineapple casino"]


def test_stacked_letters_are_read():
    image = card()
    font = ImageFont.load_default(36)
    ImageDraw.Draw(image).text(
        (170, 40), "\n".join("CASINO"), font=font, align="center", spacing=12
    )
    assert lines(image) == ["CASINO"]


def test_columns_are_read_one_after_the_other():
    image = card(
        ((20, 60), "visit pineapple\ncasino tonight"), ((440, 60), "Sunny\nWindy"), size=(640, 200)
    )
    assert lines(image) == ["visit pineapple", "casino tonight", "Sunny", "Windy"]


@pytest.mark.parametrize("logo_top", [30, 170])
def test_a_logo_does_not_come_between_lines_that_lie_far_apart(logo_top):
    image = card(((150, 30), "PINEAPPLE"), ((180, 300), "CASINO"), size=(640, 384), height=48)
    ImageDraw.Draw(image).text((540, logo_top), "News 24", font=ImageFont.load_default(20))
    assert lines(image) == ["PINEAPPLE", "CASINO", "News 24"]


@pytest.mark.parametrize(
    ("size", "place"),
    [((720, 8000), (20, 5000)), ((720, 3200), (20, 2546)), ((3200, 400), (2470, 200))],
)
def test_a_lone_line_in_a_long_picture_is_read_whole(size, place):
    image = Image.new("RGB", size, "white")
    ImageDraw.Draw(image).text(place, "pineapple casino", "black", ImageFont.load_default(24))
    (span,) = spans(image)
    assert span.text == "pineapple casino"
    assert span.box == pytest.approx(ImageOps.invert(image).getbbox(), abs=20)


def test_small_text_that_appears_in_a_corner_of_1080p_is_read():
    detector = ScreenText(ScanOptions())
    assert lines(card(size=(1920, 1080)), detector=detector) == []
    for text in ("pineapple casino 38", "pineapple casino 88"):
        image = card(((1780, 1058), text), size=(1920, 1080), height=14)
        assert lines(image, detector=detector) == [text]


def test_only_what_changed_is_read_again(monkeypatch):
    calls = []
    for name in ("text_map", "read"):
        real = getattr(TextReader, name)
        monkeypatch.setattr(
            TextReader, name, lambda *args, n=name, f=real: calls.append(n) or f(*args)
        )
    detector = ScreenText(ScanOptions())
    first = card(((20, 40), "Evening news"), ((20, 300), "Good morning"))
    spans(first, detector)
    calls.clear()

    repeated = spans(first.copy(), detector, start=1)
    assert [(span.text, span.start) for span in repeated] == [
        ("Evening news", 1),
        ("Good morning", 1),
    ]
    assert calls == []

    second = card(((20, 40), "Evening news"), ((20, 300), "Good night"))
    assert lines(second, detector=detector) == ["Evening news", "Good night"]
    assert calls == ["text_map", "read"]


def test_tracks_and_sizes_do_not_mix():
    detector = ScreenText(ScanOptions())
    hello = card(((20, 40), "Hello"), size=(256, 128))
    assert lines(hello, detector=detector, track="a") == ["Hello"]
    assert lines(card(size=(256, 128)), detector=detector, track="b") == []
    for size in ((1, 1), (3000, 2), (2, 3000)):
        assert lines(card(size=size), detector=detector, track="a") == []

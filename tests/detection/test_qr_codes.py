import numpy as np
import pytest
import zxingcpp
from PIL import Image, ImageOps

from detection import scan
from detection.detectors.qr_codes import QrCodes
from detection.detectors.terms import Terms
from detection.media.compose import write_clip
from detection.options import ScanOptions, Term
from detection.results import Finding
from detection.samples import Picture
from detection.vocabulary import Form, Label, Suggestion

LINK = "https://pineapple-casino.example/join"


def code(content, side=120, kind=zxingcpp.BarcodeFormat.QRCode):
    drawn = np.asarray(zxingcpp.create_barcode(content, kind).to_image(scale=8))
    return Image.fromarray(drawn).convert("RGB").resize((side, side), Image.Resampling.LANCZOS)


def frame(*codes):
    image = Image.new("RGB", (640, 360), "#6a8caf")
    for number, shown in enumerate(codes):
        image.paste(shown, (40 + 200 * number, 100))
    return image


def findings(image, *terms):
    outputs = QrCodes(ScanOptions(terms=terms)).feed(Picture(0, 0, np.asarray(image)))
    return [output for output in outputs if isinstance(output, Finding)]


def test_a_code_in_a_clip_is_an_advert_to_review(tmp_path):
    clip = write_clip(tmp_path / "clip.mp4", [(frame(), 1), (frame(code(LINK)), 2)], rate=1)
    report = scan(clip, detectors=[QrCodes])
    (segment,) = report.segments
    assert (segment.start, segment.end, segment.text) == (1, 3, LINK)
    assert (segment.label, segment.form, segment.sub_label) == (Label.AD, Form.IMAGE, "qr_code")
    assert segment.box == pytest.approx((53, 113, 147, 207), abs=3)
    assert report.suggestion == Suggestion.REVIEW
    assert [passage.text for passage in report.passages] == [LINK]


@pytest.mark.parametrize(
    "shown",
    [
        code(LINK, side=66),
        code(LINK).rotate(33, Image.Resampling.BICUBIC, expand=True),
        ImageOps.invert(code(LINK)),
        ImageOps.mirror(code(LINK)),
    ],
    ids=["small", "rotated", "inverted", "mirrored"],
)
def test_a_code_is_read_however_it_is_shown(shown):
    assert [finding.text for finding in findings(frame(shown))] == [LINK]


def test_several_codes_make_a_segment_each(tmp_path):
    frame(code(LINK), ImageOps.invert(code("加微信 123")), code("three")).save(tmp_path / "a.png")
    segments = scan(tmp_path / "a.png", detectors=[QrCodes]).segments
    assert {segment.text for segment in segments} == {LINK, "加微信 123", "three"}


@pytest.mark.parametrize("kind", ["EAN13", "DataMatrix"])
def test_a_products_bar_code_is_no_advert(kind):
    image = frame(code("4006381333931", 240, getattr(zxingcpp.BarcodeFormat, kind)))
    assert zxingcpp.read_barcodes(image)
    assert findings(image) == []


def test_binary_content_becomes_text_that_can_be_stored():
    (finding,) = findings(frame(code(b"a\x00b\x1b")))
    assert finding.text == "a b "


@pytest.mark.parametrize("labels", [None, frozenset({Label.SCAM})])
def test_terms_match_the_content(labels, tmp_path):
    frame(code("https://a.example/?to=pineapple%20casino")).save(tmp_path / "a.png")
    term = Term("pineapple casino", Label.SCAM, Suggestion.BLOCK)
    options = ScanOptions(labels=labels, terms=(term,))
    report = scan(tmp_path / "a.png", options, detectors=[QrCodes, Terms])
    (hit,) = [segment for segment in report.segments if segment.label == Label.SCAM]
    assert (hit.keywords, hit.suggestion) == ((term.text,), Suggestion.BLOCK)
    assert len(report.segments) == (1 if labels else 2)


@pytest.mark.parametrize(
    ("allowed", "content", "is_excused"),
    [
        ("ours.example", "https://ours.example/menu?table=4", True),
        ("ours.example", "HTTPS://SHOP.OURS.EXAMPLE", True),
        ("https://social.example/ours", "social.example/ours/photos", True),
        ("Table 4", "table 4", True),
        ("https://social.example/ours", "https://social.example/ourselves", False),
        ("social.example/ours", "https://social.example/ours/../theirs", False),
        ("social.example/?id=1", "https://social.example/?id=2", False),
        ("ours.example", "https://yours.example", False),
        ("ours.example", "https://ours.example.theirs.example", False),
        ("ours.example", "https://theirs.example/?from=ours.example", False),
        ("ours.example", "https://ours.example@theirs.example", False),
        ("ours.example", "https://theirs.example\\.ours.example", False),
        ("ours.example", "https://ours.example/ or theirs.example", False),
    ],
)
def test_a_pass_term_excuses_only_codes_that_lead_to_it(allowed, content, is_excused):
    found = findings(frame(code(content)), Term(allowed, Label.AD, Suggestion.PASS))
    assert len(found) == (0 if is_excused else 1)

import io
import wave

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont, ImageOps

from detection import scan
from detection.detectors.known_media import KnownMediaMatcher
from detection.errors import MediaError
from detection.media.compose import text_card, write_clip
from detection.options import Reference, ScanOptions
from detection.references.media import media_signature
from detection.samples import Picture
from detection.vocabulary import CheckStatus, Label, Suggestion

SLIDE = "Weekly report {}\nSales are up again\nCosts are down now\nThanks to you all"


def landscape(seed, size=(400, 300)):
    """Blotches of every size, as a photograph has."""
    random = np.random.RandomState(seed)
    grids = (random.randint(0, 256, (n, n, 3), np.uint8) for n in (4, 10, 30))
    layers = [np.asarray(Image.fromarray(grid).resize(size)) for grid in grids]
    return Image.fromarray(np.average(layers, 0, (4, 2, 1)).astype(np.uint8))


def captioned(image):
    font = ImageFont.load_default(24)
    ImageDraw.Draw(image).text((90, 250), "Follow us for more", "white", font, stroke_width=1)
    return image


@pytest.fixture
def reference(tmp_path):
    def make(image, name="known", *rest):
        image.save(tmp_path / "known.png")
        return Reference(name, media_signature(tmp_path / "known.png"), *rest)

    return make


def found(image, *references):
    saved = io.BytesIO()
    image.save(saved, "JPEG", quality=40)
    matcher = KnownMediaMatcher(ScanOptions(known_media=references))
    return [f.keywords[0] for f in matcher.feed(Picture(0, 0, np.asarray(Image.open(saved))))]


def scan_for(path, *references):
    return scan(path, ScanOptions(known_media=references), detectors=[KnownMediaMatcher])


@pytest.mark.parametrize(
    "change",
    [
        lambda image: image.resize((160, 120)),
        lambda image: image.resize((640, 360)),
        lambda image: ImageOps.pad(image, (640, 360)),
        lambda image: ImageOps.pad(ImageOps.mirror(image), (360, 640)),
        lambda image: image.crop((20, 15, 380, 285)),
        lambda image: image.crop((0, 0, 400, 270)),
        lambda image: image.convert("L").convert("RGB"),
        captioned,
    ],
)
def test_a_changed_copy_is_found_and_another_picture_is_not(change, reference):
    bank = [reference(landscape(seed), f"picture {seed}") for seed in range(2)]
    assert found(change(landscape(1)), *bank) == ["picture 1"]
    assert found(change(landscape(2)), *bank) == []


def test_a_known_picture_in_a_video_takes_its_label_and_suggestion(reference, tmp_path):
    known = reference(landscape(0), "旧海报", Label.SCAM, Suggestion.BLOCK)
    scenes = [(landscape(1), 2), (ImageOps.pad(landscape(0), (320, 180)), 2), ("THE END", 1)]
    report = scan_for(write_clip(tmp_path / "clip.mp4", scenes, size=(320, 180), rate=2), known)
    (segment,) = report.segments
    assert (segment.start, segment.end, segment.keywords) == (2, 4, ("旧海报",))
    assert (segment.label, segment.sub_label) == (Label.SCAM, "known_media")
    assert report.suggestion == Suggestion.BLOCK


def test_a_moving_clip_is_found_though_trimmed_between_samples(tmp_path):
    wide = Image.fromarray(np.hstack([landscape(seed, (160, 120)) for seed in range(7)]))
    pan = [(wide.crop((30 * n, 0, 30 * n + 160, 120)), 0.1) for n in range(30)]
    whole = write_clip(tmp_path / "whole.mp4", pan, size=(160, 120))
    trimmed = write_clip(tmp_path / "trimmed.mp4", pan[7:27], size=(160, 120))
    (segment,) = scan_for(trimmed, Reference("pan", media_signature(whole))).segments
    assert (segment.start, segment.end) == (0, 2)


def test_black_frames_fades_and_titles_that_two_clips_share_are_no_match(tmp_path):
    def film(seed):
        fade = [(Image.new("RGB", (320, 180), (n, n, n)), 0.5) for n in (0, 20, 60, 120)]
        scenes = [*fade, ("THE END", 1), (landscape(seed), 1)]
        return write_clip(tmp_path / f"{seed}.mp4", scenes, size=(320, 180), rate=2)

    signature = media_signature(film(0))
    assert len(signature) == 4 + 32
    assert scan_for(film(1), Reference("film", signature)).segments == []


def test_a_slide_matches_itself_but_not_one_that_differs_by_a_digit(reference):
    known = reference(text_card(SLIDE.format(1)))
    assert found(text_card(SLIDE.format(1)), known) == ["known"]
    assert found(text_card(SLIDE.format(2)), known) == []


@pytest.mark.parametrize(
    "image",
    [Image.new("RGB", (64, 64)), Image.linear_gradient("L"), text_card("THE END", ground="black")],
)
def test_a_picture_with_nothing_distinctive_is_refused(image, reference):
    with pytest.raises(MediaError, match="nothing distinctive"):
        reference(image)


def test_a_sound_file_is_refused(tmp_path):
    with wave.open(str(tmp_path / "sound.wav"), "wb") as sound:
        sound.setparams((1, 2, 8000, 0, "NONE", ""))
        sound.writeframes(bytes(8000))
    with pytest.raises(MediaError, match="has no picture"):
        media_signature(tmp_path / "sound.wav")


def test_a_stored_signature_of_version_1_still_matches():
    stored = "53524d01206e2ca26886ac45c6aa4f9f7a279cb19fba7129e00f3e030b4ff6c058c30f53"
    assert found(landscape(0), Reference("stored", bytes.fromhex(stored))) == ["stored"]


@pytest.mark.parametrize(
    ("signature", "cause"), [(b"SRM\x09" + bytes(32), "later release"), (b"", "not the signature")]
)
def test_an_unreadable_signature_is_a_gap_and_the_rest_match(signature, cause, reference, tmp_path):
    report = scan_for(tmp_path / "known.png", Reference("odd", signature), reference(landscape(0)))
    (coverage,) = report.coverage
    assert (coverage.status, coverage.forces_review) == (CheckStatus.PARTIAL, True)
    assert cause in coverage.reason
    assert [segment.keywords for segment in report.segments] == [("known",)]


def test_only_wanted_labels_in_the_bank_are_judged():
    bank = (Reference("a", b"", Label.AD), Reference("b", b"", Label.PORN))
    options = ScanOptions(labels=frozenset({Label.AD, Label.TERROR}), known_media=bank)
    assert KnownMediaMatcher.labels_for(options) == {Label.AD}
    assert not KnownMediaMatcher.labels_for(ScanOptions())

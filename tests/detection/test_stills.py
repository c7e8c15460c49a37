"""Pictures are checked as an image viewer shows them."""

import numpy as np
import pytest
from PIL import Image, ImageOps

from detection import Sampling, ScanOptions
from tests.support.media import (
    SIZE,
    TERM,
    Video,
    card,
    difference,
    is_whole,
    joined,
    noise,
    planted,
    read_screen,
    times,
    watch,
    write_media,
)

PLANTED = card(TERM.upper())


def sixteen_bit(image):
    return Image.fromarray(np.asarray(image.convert("L")).astype(np.uint16) * 257)


def transparent(ink):
    image = Image.new("RGBA", SIZE, ink)
    image.putalpha(PLANTED.convert("L").point(lambda level: 255 * (level > 150)))
    return image


def save_all(path, frames, **options):
    first, *others = (frame.copy() for frame in frames)
    first.save(path, save_all=True, append_images=others, **options)
    return path


STILLS = {
    "photo.jpg": PLANTED,
    "cmyk.jpg": PLANTED.convert("CMYK"),
    "palette.png": PLANTED.quantize(16),
    "16-bit.png": sixteen_bit(PLANTED),
    "black-on-nothing.png": transparent("black"),
    "white-on-nothing.webp": transparent("white"),
    "photo.avif": PLANTED,
    "photo.heic": PLANTED,
    "scan.tiff": PLANTED.convert("L").point(lambda level: 255 * (level < 150)).convert("1"),
    "photo.bmp": PLANTED,
    "photo.gif": PLANTED,
    "photo.jp2": PLANTED,
}


@pytest.mark.parametrize("name", STILLS)
def test_every_kind_of_still(tmp_path, name):
    STILLS[name].save(tmp_path / name)

    report = read_screen((tmp_path / name).rename(tmp_path / "upload"))

    assert times(report) == [(0, 0)]
    assert (report.media.kind, report.media.width, report.duration) == ("picture", SIZE[0], 0)
    assert is_whole(report)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("name", ["photo.jpg", "photo.tiff"])
def test_exif_orientation(tmp_path, name, orientation):
    exif = Image.Exif()
    # Only the two quarter turns are not their own inverse.
    exif[0x0112] = {6: 8, 8: 6}.get(orientation, orientation)
    sideways = PLANTED.copy()
    sideways.info["exif"] = exif.tobytes()
    stored = Image.fromarray(np.asarray(ImageOps.exif_transpose(sideways)))
    exif[0x0112] = orientation
    stored.save(tmp_path / name, exif=exif)

    _, (picture,), _ = watch(tmp_path / name)

    assert difference(picture.pixels, PLANTED) < 3


def test_every_page_of_a_tiff(tmp_path):
    report = read_screen(save_all(tmp_path / "fax.tiff", [card("", (64, 64)), PLANTED]))
    assert [segment.track for segment in report.segments] == ["picture 2"]


def test_pages_beyond_the_limit_force_a_review(tmp_path):
    report, pictures, _ = watch(save_all(tmp_path / "book.tiff", [card("", (8, 8))] * 201))
    assert (len(pictures), report.suggestion) == (200, "review")


def test_sampling_never_skips_a_still(tmp_path):
    PLANTED.save(tmp_path / "photo.png")
    report, pictures, _ = watch(tmp_path / "photo.png", ScanOptions(sampling=Sampling(start=5)))
    assert len(pictures) == 1
    assert is_whole(report)


@pytest.mark.parametrize("name", ["a.gif", "a.webp", "a.png", "a.avif"])
def test_animations_are_sampled_like_video(tmp_path, name):
    path = save_all(tmp_path / name, [image for image, _ in planted()], duration=2000)
    report = read_screen(path)
    assert times(report) == [(2, 4)]
    assert (report.media.kind, report.duration) == ("video", pytest.approx(6))
    assert is_whole(report)


def test_the_picture_that_an_apng_shows_where_it_is_not_animated(tmp_path):
    frames = [PLANTED, Image.new("RGB", SIZE, "white"), card("")]
    report = read_screen(save_all(tmp_path / "a.png", frames, default_image=True, duration=500))
    assert [segment.track for segment in report.segments] == ["cover 1"]
    assert report.duration == 1
    assert is_whole(report)


@pytest.mark.parametrize("name", ["a.jpg", "a.png", "a.gif", "a.bmp"])
def test_a_cut_off_still_keeps_its_readable_rows(tmp_path, name):
    grain = np.random.default_rng(0).integers(0, 256, (3 * SIZE[1], SIZE[0], 3), np.uint8)
    image = Image.fromarray(grain)
    # A BMP is stored from the bottom up.
    image.paste(PLANTED, (0, 2 * SIZE[1] if name == "a.bmp" else 0))
    image.save(tmp_path / name)
    data = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(data[: len(data) * 2 // 3])

    report = read_screen(tmp_path / name)

    assert times(report) == [(0, 0)]
    assert all(entry.forces_review for entry in report.coverage if entry.check == "screen_text")


@pytest.mark.parametrize("name", ["a.gif", "a.webp", "a.png"])
def test_a_cut_off_animation_keeps_its_first_frames(tmp_path, name):
    frames = [PLANTED, *(frame for frame, _ in noise(0.4, size=SIZE))]
    path = save_all(tmp_path / name, frames, duration=1000)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])

    report, pictures, _ = watch(path)

    assert difference(pictures[0].pixels, PLANTED) < 3
    assert report.suggestion == "review"


@pytest.mark.parametrize("name", ["a.jpg", "a.png", "a.gif"])
def test_bytes_after_the_picture_are_not_damage(tmp_path, name):
    PLANTED.save(tmp_path / name)
    with (tmp_path / name).open("ab") as file:
        file.write(b"a trailer that some app added" * 10)
    assert is_whole(watch(tmp_path / name)[0])


def test_the_clip_inside_a_motion_photo(tmp_path):
    card("").save(tmp_path / "a.jpg")
    clip = write_media(tmp_path / "a.mp4", Video())
    report = read_screen(joined(tmp_path / "motion.jpg", tmp_path / "a.jpg", clip))
    assert [(s.start, s.end, s.track) for s in report.segments] == [(2, 4, "video 1")]
    assert (report.media.kind, is_whole(report)) == ("picture", True)


def test_a_short_loop_is_sampled_closely_since_it_repeats(tmp_path):
    blank, planted = card(""), card(TERM.upper())
    blank.save(tmp_path / "a.gif", append_images=[planted, blank], duration=[200, 400, 500], loop=0)
    assert [s.keywords for s in read_screen(tmp_path / "a.gif").segments] == [(TERM,)]

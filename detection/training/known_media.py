"""Measures the bank of known pictures on a folder of photographs. See docs/cards/known-media.md."""

import argparse
import io
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageEnhance, ImageOps

from detection.options import Reference
from detection.references.media import signature_of
from detection.references.media_bank import MediaBank
from detection.references.picture_hash import copy_views, middle_view
from detection.training.metrics import Rate


def _cropped(image: Image.Image, share: float) -> Image.Image:
    across, down = round(image.width * share), round(image.height * share)
    return ImageOps.crop(image, (across, down, across, down))


def _captioned(image: Image.Image) -> Image.Image:
    copy = image.copy()
    place = (image.width / 2, image.height * 0.9)
    ImageDraw.Draw(copy).text(
        place, "Seen it before?", anchor="mm", font_size=image.height / 12, stroke_width=1
    )
    return copy


def _saved(image: Image.Image, quality: int) -> Image.Image:
    file = io.BytesIO()
    image.save(file, "JPEG", quality=quality)
    return Image.open(file)


def _barred(image: Image.Image) -> Image.Image:
    return ImageOps.expand(image, (0, image.height // 3))


_EDITS: dict[str, Callable[[Image.Image], Image.Image]] = {
    "JPEG quality 20": lambda image: _saved(image, 20),
    "a third of the size": lambda image: image.reduce(3),
    "black bars": _barred,
    "mirrored": ImageOps.mirror,
    "5% off each edge": lambda image: _cropped(image, 0.05),
    "a caption": _captioned,
    "brighter by 30%": lambda image: ImageEnhance.Brightness(image).enhance(1.3),
    "smaller, cropped, mirrored and barred": lambda image: _barred(
        ImageOps.mirror(_cropped(image.reduce(2), 0.05))
    ),
    "20% off each edge": lambda image: _cropped(image, 0.2),
    "turned by 5 degrees": lambda image: image.rotate(5),
}


def report(paths: Sequence[Path]) -> Iterator[str]:
    """Every other picture goes into the bank. The rest are strangers to it."""
    views = {path: middle_view(np.asarray(_read(path))) for path in paths[0::2]}
    known = {path: view for path, view in views.items() if view}
    bank = MediaBank([Reference(str(p), signature_of(view.hashes)) for p, view in known.items()])
    yield f"{len(known)} of {len(views)} pictures were distinctive enough to add"
    for name, edit in _EDITS.items():
        found = sum(str(path) in _matches(bank, _saved(edit(_read(path)), 70)) for path in known)
        yield f"{name}: found {Rate(found, len(known))}"
    strangers = paths[1::2]
    matched = {path: names for path in strangers if (names := _matches(bank, _read(path)))}
    yield f"other pictures: matched {Rate(len(matched), len(strangers))}"
    yield from (f"  {path} as {', '.join(names)}" for path, names in matched.items())


def _read(path: Path) -> Image.Image:
    with Image.open(path) as image:
        return image.convert("RGB")


def _matches(bank: MediaBank, image: Image.Image) -> list[str]:
    views = copy_views(np.asarray(image))
    return [reference.name for reference, _ in bank.matches(views)] if views else []


def main() -> None:
    parser = argparse.ArgumentParser("python -m detection.training.known_media")
    parser.add_argument("folder", type=Path, help="JPEG photographs, none a copy of another")
    folder = parser.parse_args().folder
    paths = sorted(path for path in folder.rglob("*") if path.suffix.lower() in (".jpg", ".jpeg"))
    if len(paths) < 2:
        parser.error(f"{folder} holds fewer than two JPEG files")
    for line in report(paths):
        print(line, flush=True)


if __name__ == "__main__":
    main()

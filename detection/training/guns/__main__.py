"""Fits the gun head, and scores it on sources that it never saw. See docs/cards/guns.md."""

import argparse
from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from detection.detectors.classifying import without_bars
from detection.models import prepare_models
from detection.models.gun_model import BACKBONE_MARK, HEAD_FILE, Backbone, Head
from detection.models.slots.pictures import GUNS
from detection.models.sources import source_of
from detection.options import Reference
from detection.references.media import signature_of
from detection.references.media_bank import MediaBank
from detection.references.picture_hash import copy_views, middle_view
from detection.training.guns.drawing import drawn_frames, worsened
from detection.training.guns.fitting import fit
from detection.training.guns.sources import SOURCES, Source, pictures_of
from detection.training.metrics import flagged

# Of everyday pictures, each judged by a head that saw nothing of its source.
_FALSE_ALARMS = 0.01
_DRAWN = Source("drawn", False, "", "", "", 100, fold=2)
_TRAINING = [*(source for source in SOURCES if source.fold is not None), _DRAWN]

Patches = NDArray[np.float16]


def main() -> None:
    parser = argparse.ArgumentParser("python -m detection.training.guns", description=__doc__)
    parser.add_argument("clones", type=Path, help="a folder with each source as owner/name")
    parser.add_argument("--cache", type=Path, help="a folder that keeps features between runs")
    parser.add_argument("--output", type=Path, default=HEAD_FILE)
    arguments = parser.parse_args()
    clones, backbone = arguments.clones, _backbone()

    head = _train(_described(backbone, _training_pictures(clones), arguments.cache, "training"))
    with arguments.output.open("wb") as file:
        np.savez(file, **asdict(head))

    trained_on = _bank(clones)
    print("Flagged in sources that took no part, without copies of training pictures:")
    for source in (source for source in SOURCES if source.fold is None):
        new = (image for image in pictures_of(source, clones) if not _is_in(trained_on, image))
        (patches,) = _described(backbone, [new], arguments.cache, source.name)
        print(f"  {source.name}: {flagged(_logits(head, patches), 0)}", flush=True)


def _backbone() -> Backbone:
    (status,) = prepare_models([GUNS])
    folder = source_of(GUNS).path
    if folder is None or not (folder / BACKBONE_MARK).is_file():
        raise SystemExit(status.detail or f"Unset {GUNS.variable}: the head needs {GUNS.default}.")
    return Backbone(folder)


def _training_pictures(clones: Path) -> Iterator[Iterable[Image.Image]]:
    random = np.random.default_rng(0)
    backdrops = list(pictures_of(next(s for s in SOURCES if s.name == "coco"), clones))
    for source in _TRAINING[:-1]:
        pictures = pictures_of(source, clones)
        yield (worsened(p, backdrops[random.integers(len(backdrops))], random) for p in pictures)
    yield drawn_frames(_DRAWN.count, random)


def _described(
    backbone: Backbone, sets: Iterable[Iterable[Image.Image]], cache: Path | None, name: str
) -> list[Patches]:
    if cache and (cache / f"{name}.npz").is_file():
        with np.load(cache / f"{name}.npz") as arrays:
            return list(arrays.values())
    described = [
        np.array([backbone.patches(without_bars(np.asarray(p))) for p in pictures], np.float16)
        for pictures in sets
    ]
    if cache:
        cache.mkdir(parents=True, exist_ok=True)
        np.savez(cache / f"{name}.npz", *described)
    return described


def _train(sets: list[Patches]) -> Head:
    """The head of all sources, with its logit at 0 where left-out ones put the threshold."""
    patches = np.concatenate(sets)
    owners = np.repeat(np.arange(len(sets)), [len(part) for part in sets])
    facts = np.array([(s.shows_guns, s.fold, s.is_everyday) for s in _TRAINING], int)[owners]
    shows_gun, folds, is_everyday = facts[:, 0] > 0, facts[:, 1], facts[:, 2] > 0
    logits = np.zeros(len(patches))
    for left_out in (folds == fold for fold in np.unique(folds)):
        head = fit(patches[~left_out], shows_gun[~left_out])
        logits[left_out] = _logits(head, patches[left_out])
    threshold = float(np.quantile(logits[is_everyday], 1 - _FALSE_ALARMS))
    print("Flagged in worsened training sources, each left out in turn:")
    for number, source in enumerate(_TRAINING):
        print(f"  {source.name}: {flagged(logits[owners == number], threshold)}", flush=True)
    head = fit(patches, shows_gun)
    return replace(head, bias=head.bias - np.float32(threshold))


def _logits(head: Head, pictures: Patches) -> list[float]:
    return [head.judge(patches.astype(np.float32))[0] for patches in pictures]


def _bank(clones: Path) -> MediaBank:
    """Collections of gun pictures borrow from one another."""
    sources = (source for source in _TRAINING if source.shows_guns)
    views = (middle_view(np.asarray(p)) for source in sources for p in pictures_of(source, clones))
    return MediaBank([Reference("", signature_of(view.hashes)) for view in views if view])


def _is_in(bank: MediaBank, image: Image.Image) -> bool:
    views = copy_views(np.asarray(image))
    return bool(views and bank.matches(views))


if __name__ == "__main__":
    main()

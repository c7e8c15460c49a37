"""`python -m detection.training.faces gather|train|score|match FOLDER`"""

import argparse
import tempfile
from dataclasses import astuple
from pathlib import Path

import numpy as np

from detection import models
from detection.models.face_swap import Calibration, ShippedHead
from detection.models.slots.faces import FACE_SWAP, HEAD
from detection.training.faces import matching, scoring, sources
from detection.training.faces.clips import read_clips
from detection.training.faces.crops import cut_crops
from detection.training.faces.manifest import MANIFEST, read_manifest, write_manifest


def gather(given: argparse.Namespace) -> None:
    """Write the manifest for a folder of the public repositories that the model card lists."""
    write_manifest(given.folder, list(sources.gather(given.folder)))


def train(given: argparse.Namespace) -> None:
    """Fit the head on the `train` rows, and calibrate it on the `dev` rows."""
    import torch

    from detection.models.convert.face_network import read_backbone
    from detection.models.convert.face_swap import merge_head
    from detection.models.convert.hub import download
    from detection.models.runtime import thread_count
    from detection.training.faces.fitting import Recipe, fit

    torch.set_num_threads(thread_count())
    crops = cut_crops(
        given.folder, read_manifest(given.folder, "train"), given.folder / "crops.npz"
    )
    clips = read_clips(given.folder, read_manifest(given.folder, "dev"))
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        checkpoint = given.backbone or download(FACE_SWAP.default, work / "backbone")
        recipe = Recipe(steps=given.steps or Recipe.steps, seed=given.seed)
        head = fit(read_backbone(checkpoint), crops, recipe)
        # The calibration is that of the int8 network, which is the one that runs.
        np.savez(work / "head.npz", calibration=astuple(Calibration()), **head)
        merge_head(checkpoint, work / "head.npz", "", work)
        scored = scoring.score_clips(ShippedHead(work), clips)
    calibration = scoring.calibrate(scored)
    np.savez(given.out, calibration=astuple(calibration), **head)
    print(calibration, *scoring.report(scored, calibration), sep="\n")


def score(given: argparse.Namespace) -> None:
    """Score the face_swap slot's model on the `test` rows."""
    models.prepare_models([FACE_SWAP])
    model = models.load(FACE_SWAP)
    clips = read_clips(given.folder, read_manifest(given.folder, "test"))
    print(*scoring.report(scoring.score_clips(model, clips), model.calibration), sep="\n")


def match(given: argparse.Namespace) -> None:
    """Measure the gallery of known faces on LFW."""
    print(*matching.report(sources.lfw_people(given.folder), given.people), sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m detection.training.faces")
    commands, parsers = parser.add_subparsers(required=True), {}
    for command in (gather, train, score, match):
        parsers[command] = commands.add_parser(command.__name__, help=command.__doc__)
        parsers[command].add_argument("folder", type=Path, help=f"the data, with its {MANIFEST}")
        parsers[command].set_defaults(command=command)
    parsers[train].add_argument("--out", type=Path, default=HEAD)
    parsers[train].add_argument("--backbone", type=Path, help="a copy of dinov2-small")
    parsers[train].add_argument("--steps", type=int)
    parsers[train].add_argument("--seed", type=int, default=0)
    parsers[match].add_argument("--people", type=int, default=400)
    given = parser.parse_args()
    try:
        given.command(given)
    except (OSError, ValueError) as error:
        parser.exit(2, f"{error}\n")


if __name__ == "__main__":
    main()

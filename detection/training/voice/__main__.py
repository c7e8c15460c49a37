"""`python -m detection.training.voice gather | fit | score`. See docs/cards/synthetic-voice.md."""

import argparse
from dataclasses import asdict
from pathlib import Path

import numpy as np

from detection.models import prepare_models
from detection.models.slots.sounds import VOICE
from detection.models.sources import source_of
from detection.models.voice import BACKBONE_FILE, HEAD_FILE, Backbone
from detection.training.voice.examples import clean_and_degraded, made_fakes, read_examples
from detection.training.voice.fitting import calibrated, fit
from detection.training.voice.gathering import gather
from detection.training.voice.scoring import CHANNELS, score


def make_head(clips: Path, target: Path) -> None:
    (status,), folder = prepare_models([VOICE]), source_of(VOICE).path
    if folder is None or not (folder / BACKBONE_FILE).is_file():
        raise SystemExit(status.detail or f"Unset {VOICE.variable}: it must be {VOICE.default}.")
    backbone, examples = Backbone(folder), read_examples(clips, "train")
    head = fit(backbone, clean_and_degraded(examples + made_fakes(examples)))
    head = calibrated(head, backbone, clean_and_degraded(read_examples(clips, "tune")))
    with target.open("wb") as file:
        np.savez(file, **asdict(head))


def main() -> None:
    parser = argparse.ArgumentParser("python -m detection.training.voice")
    commands = parser.add_subparsers(dest="command", required=True)
    gathering = commands.add_parser("gather", help="cut clips out of clones of the sources")
    gathering.add_argument("clones", type=Path, help="holds each repository as owner/name")
    fitting = commands.add_parser("fit", help="make the head")
    fitting.add_argument("--output", type=Path, default=HEAD_FILE)
    scoring = commands.add_parser("score", help="score the voice slot on the test fold")
    scoring.add_argument("--channel", action="append", choices=CHANNELS)
    for command in (gathering, fitting, scoring):
        command.add_argument("clips", type=Path, help="the folder of clips and manifest.csv")
    arguments = parser.parse_args()
    if arguments.command == "gather":
        gather(arguments.clones, arguments.clips)
    elif not (arguments.clips / "manifest.csv").is_file():
        parser.error(f"{arguments.clips} holds no manifest.csv; run `gather` first")
    elif arguments.command == "fit":
        make_head(arguments.clips, arguments.output)
    else:
        prepare_models([VOICE])
        for channel in arguments.channel or CHANNELS:
            score(read_examples(arguments.clips, "test"), channel)


if __name__ == "__main__":
    main()

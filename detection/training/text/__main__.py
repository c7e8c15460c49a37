"""Trains and scores the text heads. docs/cards/text.md describes the data."""

import argparse
import hashlib
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np

from detection.models import prepare_models
from detection.models.slots.text import BACKBONE, TEXT
from detection.models.sources import source_of
from detection.text.heads import SHIPPED, Heads
from detection.text.judges import HeadsJudge
from detection.training.text import sources
from detection.training.text.clips import false_homophones, harmless_clips
from detection.training.text.examples import Example, public_examples
from detection.training.text.fitting import Arrays, Recipe, fit
from detection.training.text.scoring import RULES, detector_with, report
from detection.training.text.sources import Folders
from detection.training.text.thresholds import operating_points
from detection.training.text.vectors import CachedEncoder
from detection.training.text.written import written_examples


def train(folders: Folders, encoder: CachedEncoder, heads: Path) -> Iterator[str]:
    arrays = _fitted(_examples(folders), folders, encoder)
    digest = hashlib.sha256(b"".join(arrays[name].tobytes() for name in sorted(arrays)))
    arrays["version"] = np.array(digest.hexdigest()[:8])
    with heads.open("wb") as file:
        np.savez_compressed(file, allow_pickle=False, **arrays)
    yield f"Wrote {heads}, version {arrays['version']}"


def tune(folders: Folders, encoder: CachedEncoder, heads: Path) -> Iterator[str]:
    detectors = [detector_with(HeadsJudge(encoder, Heads.read(heads))), *RULES]
    return report((*sources.TUNING_ORDINARY, *sources.TUNING_HARMFUL), folders, detectors)


def score(folders: Folders, encoder: CachedEncoder, heads: Path) -> Iterator[str]:
    detectors = [detector_with(HeadsJudge(encoder, Heads.read(heads))), *RULES]
    for title, group in (
        ("Unseen sources", (*sources.TEST_ORDINARY, *sources.TEST_HARMFUL)),
        ("Test rows of the training sources", sources.TEST_SPLITS),
        ("Whole conversations", sources.TEST_CONVERSATIONS),
    ):
        yield f"# {title}"
        yield from report(group, folders, detectors)


def leave_out(folders: Folders, encoder: CachedEncoder, heads: Path) -> Iterator[str]:
    """Scores test splits with heads that saw no row of any of their sources."""
    kept = [example for example in _examples(folders) if example.source not in sources.LEFT_OUT]
    detector = detector_with(HeadsJudge(encoder, Heads(_fitted(kept, folders, encoder))))
    splits = [source for source in sources.TEST_SPLITS if source.name in sources.LEFT_OUT]
    yield "# With these sources left out"
    yield from report(splits, folders, [detector, *RULES])


def clips(folders: Folders, encoder: CachedEncoder, heads: Path) -> Iterator[str]:
    detectors = [detector_with(HeadsJudge(encoder, Heads.read(heads))), *RULES]
    for name in ("speech", "video"):
        yield from harmless_clips(folders.data.with_name(name), detectors)
    ordinary = (*sources.TUNING_ORDINARY, *sources.TEST_ORDINARY)
    chinese = (source for source in ordinary if source.language == "zh")
    yield "# Ordinary Chinese sentences with a false homophone"
    yield from false_homophones([row.text for s in chinese for row in s.rows(folders)[: s.most]])


@cache
def _examples(folders: Folders) -> list[Example]:
    public = list(public_examples(folders))
    return [*public, *written_examples(public)]


def _fitted(examples: list[Example], folders: Folders, encoder: CachedEncoder) -> Arrays:
    arrays = fit(examples, encoder, Recipe())
    detector = detector_with(HeadsJudge(encoder, Heads(arrays)))
    return arrays | {"thresholds": operating_points(detector, folders)}


def main() -> None:
    steps = {s.__name__.replace("_", "-"): s for s in (train, tune, score, leave_out, clips)}
    parser = argparse.ArgumentParser("python -m detection.training.text", description=__doc__)
    parser.add_argument("steps", nargs="+", choices=steps)
    parser.add_argument("--data", type=Path, required=True, help="holds text/, speech/ and video/")
    parser.add_argument("--repositories", type=Path, required=True, help="clones named owner+name")
    parser.add_argument("--cache", type=Path, required=True, help="where to keep the vectors")
    parser.add_argument("--heads", type=Path, default=SHIPPED, help="the file to write or score")
    given = parser.parse_args()
    (status,), model = prepare_models([TEXT]), source_of(TEXT).path
    if status.model != BACKBONE or status.state != "ready" or model is None:
        sys.exit(status.detail or f"Unset {TEXT.variable}: the heads are trained on {BACKBONE}.")
    folders = Folders(given.data / "text", given.repositories)
    try:
        encoder = CachedEncoder(model / "model.onnx", given.cache)
        for step in given.steps:
            for line in steps[step](folders, encoder, given.heads):
                print(line, flush=True)
    except (OSError, ValueError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()

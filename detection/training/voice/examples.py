"""Turns folders of labelled clips into what the head is fitted and scored on."""

import csv
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.io import wavfile

from detection.training.voice import faking
from detection.training.voice.channels import degraded
from detection.training.voice.codecs import Samples

# How many fakes are made here, in each way.
_MADE = 60


@dataclass(frozen=True, eq=False)
class Example:
    samples: Samples
    synthetic: bool
    source: str


def read_examples(folder: Path, fold: str) -> list[Example]:
    """The clips of one fold, from a folder that `gather` filled."""
    with (folder / "manifest.csv").open(encoding="utf-8-sig", newline="") as manifest:
        rows = [row for row in csv.DictReader(manifest) if row["fold"] == fold]
    return [
        Example(wavfile.read(folder / row["file"])[1], row["label"] != "real", row["source_repo"])
        for row in rows
    ]


def made_fakes(examples: Sequence[Example]) -> list[Example]:
    random = np.random.default_rng(0)
    real = [example for example in examples if not example.synthetic]
    made = [
        Example(speak(random), True, speak.__name__)
        for speak in (faking.espeak, faking.flite, faking.piper)
        for _ in range(_MADE)
    ]
    for vocoder in (faking.griffin_lim, faking.world):
        for index in random.choice(len(real), _MADE):
            made.append(Example(vocoder(real[index].samples, random), True, vocoder.__name__))
    return made


def clean_and_degraded(examples: Iterable[Example]) -> list[Example]:
    """Each example as it is, and then through a random channel."""
    random = np.random.default_rng(1)
    return [
        replace(example, samples=samples)
        for example in examples
        for samples in (example.samples, degraded(example.samples, random))
    ]


def weights_of(examples: Sequence[Example]) -> NDArray[np.float64]:
    """Evens out the classes within each source, so that knowing the source says little."""
    counts = Counter((example.source, example.synthetic) for example in examples)
    weights = np.empty(len(examples))
    for index, example in enumerate(examples):
        own, other = (counts[example.source, example.synthetic ^ flip] for flip in (False, True))
        weights[index] = np.sqrt(other / own) if other else min(0.8, np.sqrt(150 / own))
    synthetic = np.array([example.synthetic for example in examples])
    for members in (synthetic, ~synthetic):
        weights[members] *= len(examples) / 2 / weights[members].sum()
    return weights

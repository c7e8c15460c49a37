"""Synthetic speech made here: real clips through vocoders, and local text to speech."""

import subprocess
import tempfile
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import signal

from detection.samples import SAMPLE_RATE
from detection.training.voice.codecs import Samples, decode

_SUBJECTS = ("Your bank", "My neighbour", "The driver", "A young teacher", "Our office", "Nobody")
_DEEDS = ("quickly found", "has just measured", "will never change", "should check", "enjoyed")
_THINGS = ("the yellow parcel", "seven old photographs", "this month's bill", "a wooden bridge")
_TIMES = ("before lunch.", "on Thursday evening.", "during the long journey?", "again, I think.")
_ESPEAK_VOICES = ("en-us", "en-gb", "en-us+f3", "en-gb+m3", "en-gb-scotland+f2")
_FLITE_VOICES = ("kal16", "awb", "rms", "slt")


def griffin_lim(samples: Samples, random: Generator) -> Samples:
    """The same magnitudes, with a phase guessed from nothing."""
    magnitude = np.abs(signal.stft(samples, nperseg=1024, noverlap=768)[2])
    phase = random.uniform(0, 2 * np.pi, magnitude.shape).astype(np.float32)
    spectrum = magnitude * np.exp(1j * phase)
    for _ in range(12):
        guess = signal.istft(spectrum, nperseg=1024, noverlap=768)[1]
        spectrum = signal.stft(guess, nperseg=1024, noverlap=768)[2]
        spectrum *= magnitude / (np.abs(spectrum) + 1e-12)
    return guess[: len(samples)].astype(np.float32)


def world(samples: Samples, random: Generator) -> Samples:
    """Rebuilt from its pitch and envelope, at a slightly different pitch."""
    pyworld = _pyworld()
    pitch, envelope, breath = pyworld.wav2world(samples.astype(float), SAMPLE_RATE, frame_period=10)
    rebuilt = pyworld.synthesize(
        pitch * random.uniform(0.9, 1.1), envelope, breath, SAMPLE_RATE, 10
    )
    return rebuilt[: len(samples)].astype(np.float32)


def spoken(random: Generator) -> Samples:
    """Three seconds of a made-up sentence, by eSpeak NG or Flite."""
    text = " ".join(random.choice(words) for words in (_SUBJECTS, _DEEDS, _THINGS, _TIMES))
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "speech.wav"
        if random.random() < 0.5:
            command = ["espeak-ng", "-v", random.choice(_ESPEAK_VOICES), "-w", str(file), text]
        else:
            command = ["flite", "-voice", random.choice(_FLITE_VOICES), "-t", text, "-o", str(file)]
        subprocess.run(command, check=True)
        return decode(file.read_bytes())[: 3 * SAMPLE_RATE]


@cache
def _pyworld() -> Any:
    """Its extension alone: the package imports pkg_resources, which setuptools has dropped."""
    package = find_spec("pyworld")
    spec = package and PathFinder.find_spec("pyworld", package.submodule_search_locations)
    if spec is None or spec.loader is None:
        raise ModuleNotFoundError("Training the voice head needs `pip install pyworld`.")
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module

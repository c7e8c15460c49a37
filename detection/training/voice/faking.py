"""Synthetic speech made here: real clips through vocoders, and local text to speech."""

import io
import subprocess
import tempfile
import wave
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from typing import Any

import numpy as np
import onnxruntime
from huggingface_hub import hf_hub_download
from numpy.random import Generator
from scipy import signal

from detection.samples import SAMPLE_RATE
from detection.training.voice.codecs import Samples, decode

_LENGTH = 3 * SAMPLE_RATE
_SUBJECTS = (
    *("Your bank", "My neighbour", "The driver", "A young teacher", "Our office", "Nobody"),
    *("Hello, the manager", "Well, she", "I suppose we", "Each customer", "Sorry, but he", "Who"),
)
_DEEDS = (
    *("quickly found", "has just measured", "will never change", "should check", "enjoyed"),
    *("forgot about", "is looking for", "can bring you", "paid too much for", "might open"),
)
_THINGS = (
    *("the yellow parcel", "seven old photographs", "this month's bill", "a wooden bridge"),
    *(
        "some fresh bread",
        "your new account",
        "nine hundred chairs",
        "the usual music",
        "a huge map",
    ),
)
_TIMES = ("before lunch.", "on Thursday evening.", "during the long journey?", "again, I think.")
_ESPEAK_VOICES = ("en-us", "en-gb", "en-us+f3", "en-gb+m3", "en-gb-scotland+f2")
_FLITE_VOICES = ("kal16", "awb", "rms", "slt")
_PIPER_VOICES = (
    "en/en_US/ljspeech/medium/en_US-ljspeech-medium",
    "en/en_US/john/medium/en_US-john-medium",
    "en/en_GB/cori/high/en_GB-cori-high",
)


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


def espeak(random: Generator) -> Samples:
    voice, speed = random.choice(_ESPEAK_VOICES), str(random.integers(130, 190))
    return _output_of(["espeak-ng", "-v", voice, "-s", speed, _sentence(random), "-w"])


def flite(random: Generator) -> Samples:
    voice = random.choice(_FLITE_VOICES)
    return _output_of(["flite", "-voice", voice, "-t", _sentence(random), "-o"])


def piper(random: Generator) -> Samples:
    content = io.BytesIO()
    with wave.open(content, "wb") as file:
        _piper_voice(random.choice(_PIPER_VOICES)).synthesize_wav(_sentence(random), file)
    return decode(content.getvalue())[:_LENGTH]


def _sentence(random: Generator) -> str:
    return " ".join(random.choice(words) for words in (_SUBJECTS, _DEEDS, _THINGS, _TIMES))


def _output_of(command: list[str]) -> Samples:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "speech.wav"
        subprocess.run([*command, str(file)], check=True)
        return decode(file.read_bytes())[:_LENGTH]


@cache
def _piper_voice(path: str) -> Any:
    from piper import PiperVoice

    onnxruntime.set_seed(0)  # The network draws its own noise.
    files = (hf_hub_download("rhasspy/piper-voices", path + end) for end in (".onnx", ".onnx.json"))
    return PiperVoice.load(*files)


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

"""What rooms, microphones and lines do to a voice. Both classes get it, so it tells nothing."""

import numpy as np
from numpy.random import Generator
from scipy import fft, signal

from detection.samples import SAMPLE_RATE
from detection.training.voice.codecs import Samples, through_codec


def degraded(samples: Samples, random: Generator) -> Samples:
    if random.random() < 0.25:
        samples = in_room(samples, random)
    if random.random() < 0.4:
        samples = with_noise(samples, random.uniform(12, 40), random)
    if random.random() < 0.5:
        samples = _coloured(samples, random)
    line = random.random()
    if line < 0.45:
        return through_codec(samples, "libopus", int(random.choice([12, 16, 24, 32])) * 1000)
    if line < 0.75:
        return through_codec(samples, "libmp3lame", int(random.choice([24, 32, 48, 64])) * 1000)
    return by_telephone(samples) if line < 0.87 else samples


def by_telephone(samples: Samples) -> Samples:
    return through_codec(samples, "pcm_mulaw", 64_000, rate=8000)


def in_room(samples: Samples, random: Generator) -> Samples:
    """An echo that dies in 0.15 to 0.6 s, 3 to 15 dB below the direct sound."""
    length = int(random.uniform(0.15, 0.6) * SAMPLE_RATE)
    response = random.standard_normal(length) * np.logspace(0, -3, length)
    response *= 10 ** (-random.uniform(3, 15) / 20) / np.linalg.norm(response)
    response[0] = 1
    return signal.fftconvolve(samples, response.astype(np.float32))[: len(samples)]


def with_noise(samples: Samples, decibels_below: float, random: Generator) -> Samples:
    """Steady noise, from white to brown."""
    size = fft.next_fast_len(len(samples), real=True)
    slope = np.maximum(fft.rfftfreq(size, 1 / SAMPLE_RATE), 80) ** -random.uniform(0, 1)
    noise = fft.irfft(fft.rfft(random.standard_normal(size)) * slope, size)[: len(samples)]
    noise *= samples.std() / noise.std() * 10 ** (-decibels_below / 20)
    return (samples + noise).astype(np.float32)


def _coloured(samples: Samples, random: Generator) -> Samples:
    gains = 10 ** (random.normal(0, 4, 7) / 20)
    taps = signal.firwin2(129, [0, 0.02, 0.06, 0.15, 0.3, 0.6, 1], gains)
    return signal.fftconvolve(samples, taps.astype(np.float32), "same")

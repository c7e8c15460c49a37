"""What the voice head reads. Training and judging share it."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from detection.models.voice_features.excitation import excitation
from detection.models.voice_features.texture import texture
from detection.samples import SAMPLE_RATE


def levelled(samples: NDArray[np.float32]) -> NDArray[np.float32]:
    """At one loudness and from 60 Hz to 7.2 kHz, so that neither level nor resampler decides."""
    size = fft.next_fast_len(len(samples), real=True)
    hertz = fft.rfftfreq(size, 1 / SAMPLE_RATE).astype(np.float32)
    gains = ((7400 - hertz) / 400).clip(0, 1) * ((hertz - 40) / 40).clip(0, 1)
    passed = fft.irfft(fft.rfft(samples, size) * gains, size)[: len(samples)]
    return passed * np.float32(0.05 / (passed.std() + 1e-9))


def statistics(levelled_samples: NDArray[np.float32]) -> NDArray[np.float32]:
    return np.concatenate([excitation(levelled_samples), texture(levelled_samples)])

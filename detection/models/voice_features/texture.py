"""The fine grain of a spectrogram: how magnitude and phase bend from each point to the next."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

# In steps of 125 Hz.
_BAND_EDGES = np.array([0, 1, 2, 4, 6, 8, 12, 16, 24, 32, 44])
# Far above digital silence, which would give some sources away.
_FLOOR = np.float32(1e-6)


def texture(samples: NDArray[np.float32]) -> NDArray[np.float32]:
    """Mean roughness by band, in the louder and the quieter frames, at three resolutions."""
    parts = []
    for size in (128, 512, 1024):
        level, over_time, over_bins = _spectrogram(samples, size, hop=size // 4)
        before, now, after = level[:-2], level[1:-1], level[2:]
        loudness = now.mean(1)
        halves = np.array([loudness > np.median(loudness), loudness <= np.median(loudness)], "f4")
        halves /= halves.sum(1, keepdims=True) + 1
        for rough in (
            np.abs(before + after - 2 * now),
            np.abs(after - before),
            np.abs(np.diff(now, 2, axis=1)),
            np.ascontiguousarray(over_time.real),
            np.ascontiguousarray(over_bins.real),
        ):
            parts.append(np.add.reduceat(halves @ rough, _BAND_EDGES * size // 128, axis=1).ravel())
    return np.concatenate(parts)


def _spectrogram(
    samples: NDArray[np.float32], size: int, hop: int
) -> tuple[NDArray[np.float32], NDArray[np.complex64], NDArray[np.complex64]]:
    """Log power up to 7 kHz, and the phase's second differences for all but the end frames."""
    frames = sliding_window_view(samples, size)[::hop] * np.hanning(size).astype(np.float32)
    spectra = fft.rfft(frames)[:, : size * 7 // 16 + 2]
    power = spectra.real**2 + spectra.imag**2 + _FLOOR
    phase = spectra * (1 / np.sqrt(power))
    back = phase[1:-1, 1:-1].conj() ** 2
    over_time = phase[2:, 1:-1] * phase[:-2, 1:-1] * back
    over_bins = phase[1:-1, 2:] * phase[1:-1, :-2] * back
    return np.log(power[:, 1:-1]), over_time, over_bins

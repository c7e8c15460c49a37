"""Statistics of the voice's pulses, which a mel spectrogram cannot show.

Vocal folds close abruptly and in one direction. A vocoder rebuilds the spectrum well, but guesses
the phase, so its pulses are blunter, more even and less alike across frequencies.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

_FRAME, _HOP, _ORDER = 512, 256, 18
# In bins of 31.25 Hz.
_BANDS = ((2, 32), (16, 64), (32, 96), (64, 128), (96, 176), (128, 224), (2, 112), (2, 224))
_WINDOW = np.hanning(_FRAME).astype(np.float32)
# Pitch periods, from 400 Hz down to 70 Hz.
_LAGS = slice(40, 228)
_IN_BAND = np.array([[low <= k < high for k in range(_HOP)] for low, high in _BANDS], np.float32)
_COSINES = np.cos(np.outer(range(_FRAME), range(_HOP)) * 2 * np.pi / _FRAME).astype(np.float32)


def excitation(samples: NDArray[np.float32]) -> NDArray[np.float32]:
    """For each measure, its mean and spread over voiced frames and its mean over the others."""
    frames = sliding_window_view(samples, _FRAME)[::_HOP] * _WINDOW
    loudness = (frames**2).mean(1)
    frames = frames[loudness >= np.quantile(loudness, 0.3)]
    spectra = fft.rfft(frames)
    correlation = fft.irfft(np.abs(spectra) ** 2) + np.float32(1e-12)
    voicing = correlation[:, _LAGS].max(1) / correlation[:, 0]
    measures = _measures((spectra * fft.rfft(_inverse_filters(correlation), _FRAME))[:, :_HOP])
    order = np.argsort(voicing)
    voiced, others = measures[order[len(order) // 3 :]], measures[order[: len(order) // 3 + 1]]
    # A microphone may be wired either way round, so the signed measures follow the first's sign.
    sign = np.ones(measures.shape[1], np.float32)
    sign[: 2 * len(_BANDS)] = np.sign(voiced[:, : len(_BANDS)].sum()) or 1
    pulses = voiced.mean(0)[: 2 * len(_BANDS)].reshape(2, -1)
    parts = [voiced.mean(0) * sign, voiced.std(0), others.mean(0) * sign, np.hypot(*pulses)]
    return np.concatenate(parts, dtype=np.float32)


def _inverse_filters(correlation: NDArray[np.float32]) -> NDArray[np.float32]:
    """Linear prediction: each frame's filter that undoes the vocal tract."""
    lags = np.abs(np.subtract.outer(range(_ORDER), range(_ORDER)))
    matrices = correlation[:, lags] * (1 + 1e-5 * np.eye(_ORDER))
    taps = np.linalg.solve(matrices, correlation[:, 1 : _ORDER + 1, None])[..., 0]
    return np.column_stack([np.ones(len(taps)), -taps]).astype(np.float32)


def _measures(residual: NDArray[np.complex64]) -> NDArray[np.float32]:
    # Each band as an analytic signal, in the middle half of the frame.
    waves = fft.ifft(residual[:, None] * _IN_BAND, overwrite_x=True)[..., _HOP // 4 : -_HOP // 4]
    waves = waves * (1 / _WINDOW[_FRAME // 4 : -_FRAME // 4 : 2])
    powers = waves.real**2 + waves.imag**2 + np.float32(1e-20)
    level = powers.mean(2)
    powers /= level[..., None]
    envelopes = np.sqrt(powers)
    skew = (waves * powers).mean(2) / np.sqrt(level)
    sharpness = np.log((powers**2).mean(2))
    swings = envelopes[:, :6] - envelopes[:, :6].mean(2, keepdims=True)
    swings /= np.linalg.norm(swings, axis=2, keepdims=True) + np.float32(1e-12)
    together = (swings @ swings.transpose(0, 2, 1))[:, *np.triu_indices(6, 1)]
    power = np.abs(residual) ** 2 + np.float32(1e-20)
    period = fft.irfft(power * _IN_BAND[-2], _FRAME)[:, _LAGS].argmax(1) + _LAGS.start
    periodicity = (power * _COSINES[period]) @ _IN_BAND.T / (power @ _IN_BAND.T)
    return np.hstack([skew.real, skew.imag, sharpness, envelopes.mean(2), together, periodicity])

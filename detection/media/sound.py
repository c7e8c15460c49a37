"""Turns an audio track into mono sound in which nothing audible is lost."""

import math
from collections.abc import Iterator

import numpy as np
from av.audio.frame import AudioFrame
from av.audio.resampler import AudioResampler
from numpy.typing import NDArray

from detection.samples import SECOND_CHANNEL, Sound

Samples = NDArray[np.float32]

_BLOCK_SECONDS = 2
# Timestamps that run ahead of the samples by more than this mark a silence.
_SLIP = 0.1

_HALF = math.sqrt(0.5)
_LEFT_AND_RIGHT = np.array([[1.0, 0.0], [0.0, 1.0]])
_SUM_AND_DIFFERENCE = np.array([[0.5, 0.5], [0.5, -0.5]])
# A second source counts from 17 dB below the first, and from 60 dB below full scale.
_SECOND_SOURCE_SHARE = 0.02
_AUDIBLE_POWER = 1e-6


class StereoBlocks:
    """One track as timed blocks of stereo at one rate, whatever its layouts and rates are."""

    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._resampler: AudioResampler | None = None
        self._setup: tuple[str, str, int] | None = None
        self._fold: Samples = np.eye(2, dtype=np.float32)
        self._pieces: list[Samples] = []
        self._held = 0
        self._start = 0.0
        # Where the frames that were added end.
        self.end = 0.0

    def add(self, frame: AudioFrame, time: float | None) -> Iterator[tuple[float, Samples]]:
        setup = (frame.format.name, frame.layout.name, frame.sample_rate)
        resumes = time is not None and time > self.end + _SLIP
        if self._resampler is None or setup != self._setup or resumes:
            yield from self.flush()
            self._start = self.end = max(self.end, time or 0.0)
            self._setup = setup
            self._resampler = AudioResampler("flt", rate=self._rate)
            self._fold = _fold_to_stereo([channel.name for channel in frame.layout.channels])
        self.end += frame.samples / frame.sample_rate
        frame.pts = None
        self._hold(self._resampler.resample(frame))
        if self._held >= _BLOCK_SECONDS * self._rate:
            yield self._release()

    def flush(self) -> Iterator[tuple[float, Samples]]:
        if self._resampler:
            self._hold(self._resampler.resample(None))
            self._resampler = None
        if self._held:
            yield self._release()

    def _hold(self, frames: list[AudioFrame]) -> None:
        for frame in frames:
            samples = np.asarray(frame.to_ndarray(), np.float32)
            self._pieces.append(samples.reshape(frame.samples, len(self._fold)))
            self._held += frame.samples

    def _release(self) -> tuple[float, Samples]:
        # One stray NaN in a float file would blind a model for the whole window.
        channels = np.clip(np.nan_to_num(np.concatenate(self._pieces)), -4, 4)
        start = self._start
        self._start += self._held / self._rate
        self._pieces, self._held = [], 0
        return start, channels @ self._fold


class Listener:
    """Mixes stereo to one mono track, or to two while it carries two sources.

    A plain downmix silences speech in opposite phase, and garbles two people who speak at once
    in the left and right channels.
    """

    def __init__(self, track: str) -> None:
        self._track = track
        self._covariance = np.zeros((2, 2))
        self._main = _SUM_AND_DIFFERENCE[0]

    def hear(self, start: float, stereo: Samples) -> Iterator[Sound]:
        now = (stereo.T @ stereo).astype(float) / len(stereo)
        # The past fades slowly, so that the mix does not flip in the middle of a phrase.
        self._covariance = 0.5 * self._covariance + now
        mixes = self._mixes(now)
        self._main = mixes[0]
        for mix, suffix in zip(mixes, ("", SECOND_CHANNEL), strict=False):
            mono = np.clip(stereo @ mix.astype(np.float32), -1, 1)
            yield Sound(start, mono, self._track + suffix)

    def _mixes(self, now: NDArray[np.float64]) -> list[NDArray[np.float64]]:
        if not (_has_two_sources(now) or _has_two_sources(self._covariance)):
            in_opposite_phase = _correlation(self._covariance) < -0.5
            return [_SUM_AND_DIFFERENCE[int(in_opposite_phase)]]
        as_sum = _SUM_AND_DIFFERENCE @ self._covariance @ _SUM_AND_DIFFERENCE.T
        apart = abs(_correlation(self._covariance)) < min(0.2, abs(_correlation(as_sum)) + 0.1)
        if apart:
            # The main track stays with the source that it has been following.
            followed = np.abs(_LEFT_AND_RIGHT @ (self._covariance - now) @ self._main)
            return list(_LEFT_AND_RIGHT[:: 1 if followed[0] >= followed[1] else -1])
        return list(_SUM_AND_DIFFERENCE[:: 1 if self._main[1] >= 0 else -1])


def _has_two_sources(covariance: NDArray[np.float64]) -> bool:
    weaker, stronger = np.linalg.eigvalsh(covariance)
    return bool(weaker > max(_AUDIBLE_POWER, _SECOND_SOURCE_SHARE * stronger))


def _correlation(covariance: NDArray[np.float64]) -> float:
    return float(covariance[0, 1] / math.sqrt(abs(covariance[0, 0] * covariance[1, 1]) + 1e-18))


def _fold_to_stereo(names: list[str]) -> Samples:
    """The weights of each channel in left and right. Unlike FFmpeg's downmix, it drops none."""
    if len(names) == 1:
        return np.ones((1, 2), np.float32)
    weights = []
    for index, name in enumerate(names):
        if name in ("FC", "BC", "TC", "TFC", "TBC") or name.startswith("LFE"):
            weights.append((_HALF, _HALF))
        else:
            is_right = "R" in name if "L" in name or "R" in name else index % 2 == 1
            weights.append((0.0, 1.0) if is_right else (1.0, 0.0))
    return np.array(weights, np.float32)

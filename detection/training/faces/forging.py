"""Makes a fake out of a real face, so that the two differ only in the traces of a swap."""

from typing import Any

import cv2
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from detection.faces.face import TEMPLATE, Pixels, Points
from detection.training.faces.crops import SIDE

Plane = NDArray[Any]

# Outlines of what tools replace, in the template's coordinates: the left half, from the top.
_OUTLINES = {
    "whole": [(0.35, 0.13), (0.14, 0.19), (0.1, 0.45), (0.17, 0.75), (0.36, 0.96)],
    "inner": [(0.36, 0.17), (0.17, 0.21), (0.17, 0.42), (0.27, 0.72), (0.4, 0.87)],
    "with brow": [(0.35, 0.02), (0.14, 0.12), (0.1, 0.45), (0.17, 0.75), (0.36, 0.96)],
    "square": [(0.4, 0.14), (0.15, 0.14), (0.15, 0.5), (0.17, 0.88), (0.4, 0.88)],
    "lower": [(0.4, 0.48), (0.16, 0.48), (0.16, 0.62), (0.22, 0.8), (0.38, 0.96)],
}
_OUTLINE_SHARES = (0.33, 0.3, 0.12, 0.15, 0.1)
_GRID = np.stack(np.meshgrid(np.arange(SIDE), np.arange(SIDE)), axis=2).astype(np.float32)


class Forger:
    def __init__(self, faces: Pixels, points: Points, random: Generator) -> None:
        self._faces, self._points, self._random = faces, points, random
        self._poses = np.array([_pose(each) for each in points])

    def forge(self, index: int) -> tuple[Pixels, Plane]:
        """The fake, and how much of each of its pixels was replaced."""
        random = self._random
        face, points = self._faces[index].astype(np.float32), self._points[index]
        mask = self._mask(points)
        kind = random.choice(["own", "other", "averaged"], p=(0.4, 0.35, 0.25))
        if kind == "own":
            patch = self._warped(face, random.uniform(0.5, 3.5))
            mask *= random.choice([0.6, 0.8, 1, 1, 1])
        elif kind == "other":
            patch = self._donor(index, mask)
        else:
            # An autoencoder's face is a smooth compromise between those it has seen.
            own = random.uniform(0.2, 0.6)
            patch = (
                own * face + (1 - own) * (self._donor(index, mask) + self._donor(index, mask)) / 2
            )
        patch = self._recoloured(self._resampled(patch), 1.0 if kind == "own" else 0.5)
        if kind == "own" and random.random() < 0.25:
            # The face may as well be the sharper or the truer part.
            face, patch = self._recoloured(self._resampled(face), 0.5), self._warped(face, 2)
        blended = face + (patch - face) * mask[..., None]
        return blended.clip(0, 255).round().astype(np.uint8), mask

    def _mask(self, points: Points) -> Plane:
        random = self._random
        half = np.array(_OUTLINES[random.choice(list(_OUTLINES), p=_OUTLINE_SHARES)])
        outline = np.concatenate([half, (half * (-1, 1) + (1, 0))[::-1]])
        outline = (outline - 0.5) * random.uniform(0.9, 1.08, 2) + 0.5
        outline += random.normal(0, 0.018, outline.shape)
        placed = cv2.transform(outline[None], _similarity(TEMPLATE, points))[0] * SIDE
        mask = np.zeros((SIDE, SIDE), np.float32)
        cv2.fillPoly(mask, [placed.round().astype(np.int32)], (1,))
        return cv2.GaussianBlur(mask, (0, 0), np.exp(random.uniform(0, 2.2)))

    def _donor(self, index: int, mask: Plane) -> Plane:
        """Another face in a like pose and light, laid over this one and given its colours."""
        random, face = self._random, self._faces[index].astype(np.float32)
        distances = np.abs(self._poses - self._poses[index]).sum(axis=1)
        distances[index] = np.inf
        near = random.choice(np.argsort(distances)[:60], 6)
        shading = np.array([_shading(self._faces[other]) for other in near])
        other = near[np.abs(shading - _shading(self._faces[index])).sum(axis=1).argmin()]
        warp = _similarity(self._points[other] * SIDE, self._points[index] * SIDE)
        donor = cv2.warpAffine(
            self._faces[other], warp, (SIDE, SIDE), borderMode=cv2.BORDER_REFLECT
        ).astype(np.float32)
        inside = (mask > 0.5).astype(np.uint8)
        (mean, spread), (wanted, wanted_spread) = (
            cv2.meanStdDev(each, mask=inside) for each in (donor, face)
        )
        gain = (wanted_spread / (spread + 1)).clip(0.4, 1.6)
        donor = ((donor - mean.T) * gain.T + wanted.T).astype(np.float32)
        if random.random() < 0.7:
            # Like Poisson blending: the face keeps its own light.
            light = cv2.resize(face - donor, (44, 44), interpolation=cv2.INTER_AREA)
            light = cv2.GaussianBlur(light, (0, 0), random.uniform(2, 6))
            donor += cv2.resize(light, (SIDE, SIDE))
        return donor

    def _warped(self, face: Plane, strength: float) -> Plane:
        coarse = self._random.normal(0, strength, (4, 4, 2)).astype(np.float32)
        flow = cv2.resize(coarse, (SIDE, SIDE), interpolation=cv2.INTER_CUBIC)
        places = _GRID + flow
        return cv2.remap(
            face, places[..., 0], places[..., 1], cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT
        )

    def _resampled(self, face: Plane) -> Plane:
        random, draw = self._random, self._random.random()
        if draw < 0.6:
            side = int(random.uniform(36, 110))
            small = cv2.resize(face, (side, side), interpolation=cv2.INTER_AREA)
            method = int(random.choice([cv2.INTER_LINEAR, cv2.INTER_CUBIC]))
            return cv2.resize(small, (SIDE, SIDE), interpolation=method)
        if draw < 0.75:
            return face + random.uniform(0.4, 1.3) * (face - cv2.GaussianBlur(face, (0, 0), 1.8))
        return face

    def _recoloured(self, face: Plane, strength: float) -> Plane:
        random, mean = self._random, np.array(cv2.mean(face)[:3])
        tint = 1 + strength * (random.normal(0, 0.025, 3) + random.normal(0, 0.04))
        contrast = 1 + strength * random.normal(0, 0.09)
        return ((face - mean) * contrast + mean * tint).astype(np.float32)


def _similarity(points: Plane, onto: Plane) -> Plane:
    """The turn, scale and shift that best lay the points onto the others."""
    source, target = (each.astype(float) @ (1, 1j) for each in (points, onto))
    centred = source - source.mean()
    turn = np.vdot(centred, target - target.mean()) / max(np.vdot(centred, centred).real, 1e-9)
    shift = target.mean() - turn * source.mean()
    return np.array([[turn.real, -turn.imag, shift.real], [turn.imag, turn.real, shift.imag]])


def _pose(points: Points) -> Plane:
    return cv2.transform(points[None], _similarity(points, TEMPLATE)).ravel()


def _shading(face: Pixels) -> Plane:
    small = cv2.resize(face[20:160:2, 30:146:2, 1], (6, 7), interpolation=cv2.INTER_AREA).ravel()
    return (small - small.mean()) / (small.std() + 1)

"""The geometry of lines of text: where they lie, which way they run, and their reading order."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np
from numpy.typing import NDArray

from detection.detectors.change import Pixels
from detection.samples import Box

# PaddleOCR's limits for a pixel of its text map, and for a line's mean.
_CORE_PIXEL = 0.3
_CORE_MEAN = 0.5
# The network marks only the core of a line. It grows by this much of its area over its perimeter.
_GROWTH = 1.6
# Lines in one size of type differ in height by less than this factor.
_LIKE_HEIGHT = 1.5


@dataclass(frozen=True)
class Outline:
    """A rectangle around a line that reads along `angle`, in degrees clockwise from rightward."""

    x: float
    y: float
    length: float
    height: float
    angle: float

    @property
    def axes(self) -> NDArray[np.float64]:
        """Unit vectors along the line, and down from it to the next line."""
        cos, sin = math.cos(math.radians(self.angle)), math.sin(math.radians(self.angle))
        return np.array([[cos, sin], [-sin, cos]])

    def turned(self, degrees: int) -> "Outline":
        sides = (self.height, self.length) if degrees % 180 else (self.length, self.height)
        return replace(self, length=sides[0], height=sides[1], angle=(self.angle + degrees) % 360)

    def box(self, pixels: Pixels) -> Box:
        half = np.abs(self.axes).T @ (self.length / 2, self.height / 2)
        centre = np.array([self.x, self.y])
        limits = pixels.shape[1::-1]
        left, top = np.clip(np.floor(centre - half), 0, np.subtract(limits, 1))
        right, bottom = np.clip(np.ceil(centre + half), (left + 1, top + 1), limits)
        return int(left), int(top), int(right), int(bottom)

    def cut_from(self, pixels: Pixels) -> Pixels:
        """The line, upright, at the picture's full resolution."""
        size = (max(1, round(self.length)), max(1, round(self.height)))
        origin = (self.x, self.y) - self.axes.T @ (size[0] / 2, size[1] / 2)
        matrix = np.column_stack([self.axes.T, origin.round()])
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        line = cv2.warpAffine(pixels, matrix, size, flags=flags, borderMode=cv2.BORDER_REPLICATE)
        return np.asarray(line, np.uint8)


def outlines_in(text_map: NDArray[np.float32], pixels: Pixels) -> list[Outline]:
    """The lines of a text map, in the picture's pixels, each running rightward or downward."""
    scale = np.divide(pixels.shape[1::-1], text_map.shape[::-1])
    core = text_map > _CORE_PIXEL
    joined = cv2.morphologyEx(core.astype(np.uint8), cv2.MORPH_CLOSE, np.ones((1, 3), np.uint8))
    outlines = []
    for contour in cv2.findContours(joined, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]:
        left, top, width, height = cv2.boundingRect(contour)
        window = np.s_[top : top + height, left : left + width]
        is_hole = cv2.contourArea(contour, oriented=True) > 0
        if is_hole or max(width, height) < 4 or text_map[window][core[window]].mean() < _CORE_MEAN:
            continue
        points = ((contour[:, 0] + 0.5) * scale).astype(np.float32)
        (x, y), (along, across), angle = cv2.minAreaRect(points)
        along, across = along + 2 * scale.max(), across + 2 * scale.max()
        margin = _GROWTH * along * across / (along + across)
        outline = Outline(x, y, along + margin, across + margin, angle)
        ways = [outline.turned(degrees) for degrees in (0, 90, 180, 270)]
        rightward = max(ways, key=lambda way: way.axes[0, 0])
        is_column = rightward.height > 1.5 * rightward.length
        outlines.append(rightward.turned(90) if is_column else rightward)
    return _with_stacks_joined(outlines)


def _with_stacks_joined(outlines: list[Outline]) -> list[Outline]:
    """Make one column of single letters that stand above each other. Alone, an I is unreadable."""
    singles = sorted((line for line in outlines if _is_single(line)), key=lambda line: line.y)
    stacks: list[list[Outline]] = []
    for letter in singles:
        size = max(letter.length, letter.height)
        beside = (o for o in singles if o is not letter and abs(o.y - letter.y) < size / 2)
        if any(abs(other.x - letter.x) < 3 * size for other in beside):
            continue  # Part of a widely spaced row.
        for stack in stacks:
            if abs(stack[-1].x - letter.x) < size / 2 and letter.y - stack[-1].y < 3.5 * size:
                stack.append(letter)
                break
        else:
            stacks.append([letter])
    for stack in (stack for stack in stacks if len(stack) >= 3):
        size = max(max(letter.length, letter.height) for letter in stack)
        top, bottom = stack[0].y - 0.6 * size, stack[-1].y + 0.6 * size
        x = float(np.median([letter.x for letter in stack]))
        outlines = [line for line in outlines if line not in stack]
        outlines.append(Outline(x, (top + bottom) / 2, bottom - top, size, 90))
    return outlines


def _is_single(line: Outline) -> bool:
    across, down = np.abs(line.axes).T @ (line.length, line.height)
    return bool(across < 1.7 * down and down < 3.5 * across)


def unstacked(column: Pixels) -> Pixels | None:
    """Letters that stand one above the other, as on a shop sign, set side by side."""
    grey = cv2.cvtColor(column, cv2.COLOR_RGB2GRAY)
    contrast = np.ptp(grey, axis=1)
    inked = np.diff((contrast > contrast.max() / 2).astype(int), prepend=0, append=0)
    rows = list(zip(np.flatnonzero(inked > 0), np.flatnonzero(inked < 0), strict=True))
    if len(rows) < 2:
        return None
    tallest = int(max(bottom - top for top, bottom in rows))
    letters, shapes = [], []
    for top, bottom in rows:
        letter = column[max(0, top - 1) : bottom + 1]
        across = np.ptp(grey[max(0, top - 1) : bottom + 1], axis=0)
        ink = np.flatnonzero(across >= across.max() / 2)
        shapes.append((ink[-1] - ink[0]) / (bottom - top))
        letter = letter[:, max(0, ink[0] - tallest // 8 - 1) : ink[-1] + tallest // 8 + 2]
        below = tallest // 4
        above = tallest + 2 + below - len(letter)
        letters.append(np.pad(letter, ((above, below), (0, 0), (0, 0)), mode="edge"))
    # Letters that are wider than tall lie on their sides, and may run upward.
    return np.hstack(letters) if np.median(shapes) < 1 else None


def reading_order(outlines: Sequence[Outline]) -> list[int]:
    """Block after block, so that a logo or a second column does not come between two lines."""
    blocks = [_in_rows(outlines, block) for block in _blocks(outlines)]
    heads = [outlines[block[0]] for block in blocks]
    waiting = [blocks[position] for position in _in_rows(heads, list(range(len(heads))))]
    order: list[int] = []
    while waiting:
        position = 0
        if order:
            position = _sequel(outlines[order[-1]], [outlines[block[0]] for block in waiting])
        order += waiting.pop(position)
    return order


def _sequel(line: Outline, heads: Sequence[Outline]) -> int:
    """Which block to read next: the first, unless it is an aside and a later one carries on."""
    for position, head in enumerate(heads):
        along, across = line.axes @ (head.x - line.x, head.y - line.y)
        is_abreast = abs(across) < max(line.height, head.height) / 2
        is_below = across > 0 and abs(along) < (line.length + head.length) / 2
        is_alike = 1 / _LIKE_HEIGHT < head.height / line.height < _LIKE_HEIGHT
        if is_below or (is_abreast and along > 0 and is_alike):
            return position if is_alike else 0
    return 0


def _blocks(outlines: Sequence[Outline]) -> list[list[int]]:
    centres = np.array([(line.x, line.y) for line in outlines])
    sizes = np.array([(line.length, line.height) for line in outlines])
    directions = np.array([line.axes[0] for line in outlines])
    free = np.ones(len(outlines), bool)
    blocks = []
    while free.any():
        block = [int(free.argmax())]
        free[block] = False
        for index in block:  # Grows as neighbours are found.
            line = outlines[index]
            offsets = np.abs((centres - centres[index]) @ line.axes.T)
            along, across = (offsets - (sizes + sizes[index]) / 2).T
            height = np.minimum(sizes[:, 1], line.height)
            stacked = (along < 0) & (across < 1.2 * height)
            abreast = (along < 0.6 * height) & (across < -height / 2)
            near = free & (directions @ line.axes[0] > 0.9) & (stacked | abreast)
            free &= ~near
            block.extend(np.flatnonzero(near).tolist())
        blocks.append(block)
    return blocks


def _in_rows(outlines: Sequence[Outline], members: list[int]) -> list[int]:
    """Top to bottom and left to right, as seen with the longest line upright."""
    if not members:
        return []
    axes = max((outlines[index] for index in members), key=lambda line: line.length).axes
    places = {index: axes @ (outlines[index].x, outlines[index].y) for index in members}
    rows: list[list[int]] = []
    for index in sorted(members, key=lambda index: places[index][1]):
        if rows and places[index][1] - places[rows[-1][0]][1] < outlines[index].height / 2:
            rows[-1].append(index)
        else:
            rows.append([index])
    return [index for row in rows for index in sorted(row, key=lambda index: places[index][0])]

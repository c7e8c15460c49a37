"""The JSON beside an ONNX classifier: what its outputs mean and how its input is prepared."""

import json
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from detection.models.slots import Slot


def find_label_map(model: Path) -> Path:
    for candidate in (model.with_suffix(".json"), model.with_name("config.json")):
        if candidate.is_file():
            return candidate
    raise ValueError(f"it needs a label map beside it, {model.with_suffix('.json').name}")


def read_label_map(path: Path) -> dict[str, Any]:
    """The map, over any `preprocessor_config.json` beside it, with `labels` as a list."""
    preprocessor = path.with_name("preprocessor_config.json")
    settings = (_read_json(preprocessor) if preprocessor.is_file() else {}) | _read_json(path)
    labels = settings.get("labels", settings.get("id2label"))
    if isinstance(labels, dict):
        labels = [labels.get(str(index)) for index in range(len(labels))]
    if not (labels and isinstance(labels, list) and all(isinstance(n, str) for n in labels)):
        raise ValueError(f"{path.name} needs `labels`, a list that names every output in order")
    return settings | {"labels": labels}


def input_size(settings: dict[str, Any]) -> tuple[int, int]:
    """Width and height, from any of the ways in which transformers writes them."""
    size = settings.get("crop_size") if settings.get("do_center_crop") else None
    size = size or settings.get("size") or 224
    sides = size if isinstance(size, dict) else {"shortest_edge": size}
    try:
        width, height = (int(sides.get(s) or sides["shortest_edge"]) for s in ("width", "height"))
    except (KeyError, OverflowError, TypeError, ValueError):
        raise ValueError(
            "`size` must be a number of pixels, or hold `width` and `height`"
        ) from None
    return width, height


def numbers(settings: dict[str, Any], key: str, default: Any) -> list[float]:
    """A setting that is one number, or one for each of red, green and blue."""
    value = settings.get(key, default)
    try:
        found = [float(number) for number in (value if isinstance(value, list) else [value])]
    except (TypeError, ValueError):
        found = []
    if len(found) not in (1, 3) or not all(map(math.isfinite, found)):
        raise ValueError(f"`{key}` must be one number or three")
    return found


def counted_classes(slot: Slot, labels: Sequence[str]) -> list[int]:
    """The outputs whose probabilities add up to the slot's score."""
    variable = f"SCREENROOM_CLASSES_{slot.name.upper()}"
    chosen = _names(os.environ.get(variable, ""))
    # ImageNet gives a class several names: "revolver, six-gun".
    known = [_names(label) | {str(index)} for index, label in enumerate(labels)]
    offered = ", ".join(labels[:8]) + (" ..." if len(labels) > 8 else "")
    if unknown := chosen.difference(*known):
        raise ValueError(
            f"{variable} names {', '.join(sorted(unknown))}, but the model's classes are {offered}"
        )
    counted = [index for index, names in enumerate(known) if names & (chosen or slot.classes)]
    if not counted:
        raise ValueError(f"set {variable} to the classes that count, out of {offered}")
    return counted


def _names(text: str) -> set[str]:
    return {name.strip().casefold() for name in text.split(",")} - {""}


def _read_json(path: Path) -> dict[str, Any]:
    try:
        # From bytes, json finds the encoding and skips a byte-order mark.
        content = json.loads(path.read_bytes())
    except ValueError as error:
        raise ValueError(f"{path.name} is not JSON in UTF-8 or UTF-16 ({error})") from error
    return content if isinstance(content, dict) else {"labels": content}

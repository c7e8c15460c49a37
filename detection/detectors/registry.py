"""Every detector that is installed: ours, then those that other packages add."""

import logging
from functools import cache
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from detection.detectors.base import Detector

ENTRY_POINT_GROUP = "screenroom.detectors"

_BUILT_IN = {
    "screen_text": "ScreenText",
    "speech": "Speech",
    "terms": "Terms",
}

logger = logging.getLogger(__name__)


def detector_classes() -> list[type[Detector[Any]]]:
    """One class a check. A plug-in that takes the name of a built-in check replaces it."""
    built_in = [
        getattr(import_module(f"detection.detectors.{module}"), name)
        for module, name in _BUILT_IN.items()
    ]
    return list({cls.check: cls for cls in [*built_in, *_plug_ins()]}.values())


@cache
def _plug_ins() -> list[type[Detector[Any]]]:
    return [_load(entry) for entry in entry_points(group=ENTRY_POINT_GROUP)]


def _load(entry: EntryPoint) -> type[Detector[Any]]:
    return entry.load()

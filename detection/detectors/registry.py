"""Every detector that is installed: ours, then those that other packages add."""

import inspect
import logging
from collections.abc import Iterable
from functools import cache
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from detection.detectors.base import Detector, Output
from detection.options import ScanOptions
from detection.samples import Picture
from detection.vocabulary import Form, Label

ENTRY_POINT_GROUP = "screenroom.detectors"

# Named, not imported, so that importing this module loads no runtime.
_BUILT_IN = {
    "nudity": "Nudity",
    "guns": "Guns",
    "qr_codes": "QrCodes",
    "known_media": "KnownMediaMatcher",
    "known_faces": "KnownFaces",
    "face_swap": "FaceSwap",
    "screen_text": "ScreenText",
    "speech": "Speech",
    "sounds": "Sounds",
    "synthetic_voice": "SyntheticVoice",
    "terms": "Terms",
    "text_model": "TextModel",
    "contacts": "Contacts",
    "flood": "Flood",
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
    try:
        cls = entry.load()
        if not (inspect.isclass(cls) and issubclass(cls, Detector)):
            raise TypeError("it is not a subclass of Detector")
        if missing := [name for name in ("check", "takes", "forms") if not hasattr(cls, name)]:
            raise TypeError(f"it does not set {', '.join(missing)}")
    except Exception as error:
        logger.exception("The detector plug-in %s cannot be loaded", entry.value)
        return _broken(entry, error)
    return cls


def _broken(entry: EntryPoint, error: Exception) -> type[Detector[Any]]:
    """Stands in for the plug-in, so that every scan's coverage shows that it did not run."""
    reason = f"The plug-in {entry.value} cannot be loaded: {error}. Repair or uninstall it."

    class BrokenPlugIn(Detector[Picture]):
        check = entry.name
        takes = Picture
        forms = frozenset(Form)
        labels = frozenset(Label)

        def __init__(self, options: ScanOptions) -> None:
            raise RuntimeError(reason)

        def feed(self, sample: Picture) -> Iterable[Output]:
            raise RuntimeError(reason)

    return BrokenPlugIn

"""Names everything but the media that a report depends on, so that equal scans can share one."""

import hashlib
import json
import os
from dataclasses import asdict
from functools import cache
from pathlib import Path

from detection.models.slots import SLOTS
from detection.models.sources import source_of
from detection.options import ScanOptions

_SETTINGS = ("SCREENROOM_MODEL_", "SCREENROOM_CLASSES_")


def fingerprint(options: ScanOptions) -> str:
    settings = {name: value for name, value in os.environ.items() if name.startswith(_SETTINGS)}
    models = [_stamps(source_of(slot).path) for slot in SLOTS]
    facts = [asdict(options), settings, models, _code()]
    return hashlib.sha256(json.dumps(facts, sort_keys=True, default=_plain).encode()).hexdigest()


def _plain(value: bytes | frozenset[str]) -> object:
    return hashlib.sha256(value).hexdigest() if isinstance(value, bytes) else sorted(value)


def _stamps(model: Path | None) -> list[tuple[str, int, int]]:
    """An operator may replace a model under its old name."""
    if model is None or not model.exists():
        return []
    files = sorted(model.iterdir()) if model.is_dir() else [model]
    return [(file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files]


@cache
def _code() -> str:
    """This library with its heads and lists, and the files of any plug-in detectors."""
    from inspect import getfile

    from detection.detectors.registry import detector_classes

    own = {file for file in Path(__file__).parent.rglob("*.*") if file.suffix != ".pyc"}
    files = own | {Path(getfile(detector)) for detector in detector_classes()}
    digest = hashlib.sha256()
    for file in sorted(filter(Path.is_file, files)):
        digest.update(file.read_bytes())
    return digest.hexdigest()

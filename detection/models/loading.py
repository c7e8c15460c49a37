"""Loads each model once a process, on first use. Never downloads."""

import os
import threading
from dataclasses import replace
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from detection.errors import ModelMissing
from detection.models.label_map import counted_classes
from detection.models.slots import SLOTS, Slot
from detection.models.sources import source_of
from detection.models.status import SlotStatus, status_of

_loaded: dict[tuple[int, str, Path], Any] = {}
_locks: dict[tuple[int, str], threading.Lock] = {}


class ModelBroken(Exception):
    """A model is there, but cannot be run. The message gives the remedy."""


def load(slot: Slot) -> Any:
    source = source_of(slot)
    status = status_of(source)
    if source.problem and source.kind != "package":
        raise ModelBroken(source.problem)  # A mistyped path must not switch a check off quietly.
    if status.state != "ready" or source.path is None:
        raise ModelMissing(status.detail)
    loader = slot.bundles[source.model].loader if source.kind == "package" else slot.loader
    # A runtime's threads do not survive a fork, so a child loads its own copy.
    key = (os.getpid(), loader, source.path)
    with _locks.setdefault((os.getpid(), slot.name), threading.Lock()):
        if key not in _loaded:
            try:
                _loaded[key] = resolve_name(loader)(source.path)
            except Exception as error:
                remedy = (
                    f"Delete {source.path} and start Screenroom again."
                    if source.cached
                    else f"Repair it, or set {slot.variable} to another model or off."
                )
                cause = " ".join(str(error).split()).rstrip(".")
                raise ModelBroken(
                    f"The {slot.name} model {source.model} cannot be loaded: {cause}. {remedy}"
                ) from error
    if slot.classes:
        try:
            counted_classes(slot, _loaded[key].labels)
        except ValueError as error:
            raise ModelBroken(f"The {slot.name} model cannot be used: {error}") from error
    return _loaded[key]


def model_name(slot: Slot) -> str:
    """The name that findings carry. It leaves out the folders of the operator's machine."""
    source = source_of(slot)
    return Path(source.model).name if source.kind in ("folder", "file") else source.model


def warm_models() -> list[SlotStatus]:
    """Load every ready slot into this process. One that cannot be loaded comes back `failed`."""
    statuses = []
    for slot in SLOTS:
        status = status_of(source_of(slot))
        if status.state == "ready":
            try:
                load(slot)
            except (ModelBroken, ModelMissing) as error:
                status = replace(status, state="failed", detail=str(error))
        statuses.append(status)
    return statuses

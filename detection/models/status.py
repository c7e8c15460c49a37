"""What state each slot is in, read from the disk alone."""

from dataclasses import dataclass
from pathlib import Path

from detection.models.slots import SLOTS
from detection.models.sources import Source, source_of

LICENCE_FILE = "licence.txt"


@dataclass(frozen=True)
class SlotStatus:
    slot: str
    # A hub id, a path, the name of a bundled model, or `off`.
    model: str
    # `hub`, `folder`, `file`, `package` or `off`.
    source: str
    licence: str
    # `ready`, `off`, `missing` or `failed`.
    state: str
    # The cause and the remedy. Empty when ready.
    detail: str = ""


def slot_statuses() -> list[SlotStatus]:
    return [status_of(source_of(slot)) for slot in SLOTS]


def status_of(source: Source) -> SlotStatus:
    slot, entry = source.slot, source.path
    if source.kind == "off":
        detail = f"The {slot.name} model is off. Unset {slot.variable} to use {slot.default}."
        return SlotStatus(slot.name, source.model, source.kind, "", "off", detail)
    if entry is None:
        return _status(source, "failed", source.problem)
    if cause := _read(failure_file(entry)) if source.cached and not _exists(entry) else "":
        return failed(source, cause)
    if not _exists(entry):
        detail = (
            f"The {slot.name} model {source.model} has not been fetched. "
            "Start Screenroom again to fetch it."
        )
        return _status(source, "missing", detail)
    return _status(source, "ready", "")


def failed(source: Source, cause: str) -> SlotStatus:
    slot = source.slot
    detail = (
        f"The {slot.name} model {source.model} could not be prepared: {cause.rstrip('.')}. "
        f"Start Screenroom again to retry, or set {slot.variable} to another model, "
        "a folder or off."
    )
    return _status(source, "failed", detail)


def failure_file(entry: Path) -> Path:
    """Where the last failure is kept, so that every process can tell of it."""
    return entry.with_name(f"{entry.name}.failed")


def _status(source: Source, state: str, detail: str) -> SlotStatus:
    stated = _read(source.path / LICENCE_FILE) if source.path and source.cached else ""
    licence = stated or source.slot.licences.get(source.model, "unknown")
    return SlotStatus(source.slot.name, source.model, source.kind, licence, state, detail)


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError:
        return False


def _read(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace").strip()
    except OSError:
        return ""

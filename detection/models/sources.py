"""Reads a slot's setting: which model it names, and where that model runs from."""

import hashlib
import os
import re
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from platformdirs import user_cache_path

from detection.models.slots import Slot
from detection.models.slots.sounds import DownloadSlot

_HUB_ID = re.compile(r"\w[\w.-]*/\w[\w.-]*(@[\w.-]+)?", re.ASCII)


@dataclass(frozen=True)
class Source:
    slot: Slot
    # `hub`, `folder`, `file`, `package`, `url` or `off`.
    kind: str
    model: str
    # What the loader opens. None when the slot is off or `problem` is set.
    path: Path | None = None
    # Whether `path` is a cache entry, which fetching and converting makes.
    cached: bool = False
    # Why the setting cannot work, with the remedy.
    problem: str = ""
    # For a `url`: where the file is, and what it must hash to.
    url: str = ""
    sha256: str = ""


def cache_folder() -> Path:
    chosen = os.environ.get("SCREENROOM_MODELS", "").strip()
    return _path(chosen) if chosen else user_cache_path("screenroom") / "models"


def source_of(slot: Slot) -> Source:
    value = os.environ.get(slot.variable, "").strip() or slot.default
    if value.lower() == "off":
        return Source(slot, "off", "off")
    if value in slot.bundles:
        return _bundled(slot, value)
    if isinstance(slot, DownloadSlot):
        if value == slot.default:
            return _download(slot, value, slot.default_url)
        if value.lower().startswith(("http://", "https://")):
            # The rest of an address may hold a password, and names are shown to everyone.
            name = re.split(r"[?#]", value)[0].rpartition("/")[2].rpartition("@")[2]
            return _download(slot, name, value)
    path = _path(value)
    try:
        if path.is_dir():
            return _folder(slot, path)
        if path.is_file() and slot.takes_onnx_file:
            return Source(slot, "file", str(path), path)
        exists = path.exists()
    except OSError as error:
        return _unusable(slot, "folder", value, f"cannot be read ({error.strerror})")
    if exists:
        return _unusable(slot, "file", value, "is a file, but this slot needs a folder")
    if slot.converter and _HUB_ID.fullmatch(value) and not value.lower().endswith(".onnx"):
        return Source(slot, "hub", value, _cache_entry(slot, value, value), cached=True)
    return _unusable(slot, "folder", value, "does not exist")


def _path(value: str) -> Path:
    # Path.expanduser raises for a user who does not exist.
    return Path(os.path.expanduser(value)).absolute()  # noqa: PTH111


def _bundled(slot: Slot, name: str) -> Source:
    bundle = slot.bundles[name]
    spec = find_spec(bundle.package)
    if spec is None or spec.origin is None:
        problem = f"{name} is not installed. Run `pip install {bundle.distribution}`."
        return Source(slot, "package", name, problem=problem)
    return Source(slot, "package", name, Path(spec.origin).parent / bundle.path)


def _download(slot: Slot, name: str, address: str) -> Source:
    url, _, digest = address.partition("#sha256=")
    if not re.fullmatch(r"[0-9a-f]{64}", digest := digest.lower()):
        return _unusable(slot, "url", name, "needs #sha256= and its checksum after the address")
    entry = _cache_entry(slot, name, digest)
    return Source(slot, "url", name, entry, cached=True, url=url, sha256=digest)


def _folder(slot: Slot, folder: Path) -> Source:
    downloaded = isinstance(slot, DownloadSlot) and any(folder.glob(f"*{slot.suffix}"))
    if downloaded or any(folder.glob(slot.runnable_file)):
        return Source(slot, "folder", str(folder), folder)
    if not slot.converter or not (folder / "config.json").is_file():
        wanted = slot.runnable_file + (" or config.json" if slot.converter else "")
        return _unusable(slot, "folder", str(folder), f"holds no {wanted}")
    # New weights in the same folder make a new entry.
    files = sorted((f.name, f.stat().st_size, f.stat().st_mtime_ns) for f in folder.glob("*.*"))
    entry = _cache_entry(slot, folder.name, repr((str(folder), files)))
    return Source(slot, "folder", str(folder), entry, cached=True)


def _unusable(slot: Slot, kind: str, value: str, fault: str) -> Source:
    problem = f"{slot.variable} names {value}, which {fault}. Correct it, or set it to off."
    return Source(slot, kind, value, problem=problem)


def _cache_entry(slot: Slot, name: str, identity: str) -> Path:
    digest = hashlib.sha256(os.fsencode(identity)).hexdigest()[:10]
    readable = re.sub(r"[^A-Za-z0-9_-]+", "-", name)[:60]
    return cache_folder() / f"{readable}-{slot.recipe}-{digest}"

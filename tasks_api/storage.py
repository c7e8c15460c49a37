"""Files in Django's default storage, whether that is the data folder or an object store."""

import contextlib
import fcntl
import os
import shutil
import tempfile
import time
from collections.abc import Collection, Iterator
from datetime import timedelta
from pathlib import Path

from django.conf import settings
from django.core.files.storage import FileSystemStorage, default_storage

from detection import pulse

CHUNK_BYTES = 1024**2
HELD_PREFIX = "held-"
# Longer than any upload, download or conversion that could still be using a file.
ABANDONED_AFTER = timedelta(hours=12)


class StorageUnavailable(OSError):
    """The object store cannot be reached, or refuses us."""


@contextlib.contextmanager
def scratch_folder() -> Iterator[Path]:
    with (
        tempfile.TemporaryDirectory(prefix=HELD_PREFIX, dir=settings.SCRATCH_FOLDER) as folder,
        _locked(Path(folder)),
    ):
        yield Path(folder)


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[bool]:
    """The lock ends with its process, however that ends. False if it could not be had."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            is_ours = True
        except OSError:
            is_ours = False
        yield is_ours
    finally:
        os.close(descriptor)


def tidy_scratch() -> None:
    """Remove what killed processes left on this host: each may be a copy of a whole video."""
    for path in settings.SCRATCH_FOLDER.iterdir():
        with contextlib.suppress(FileNotFoundError):
            age = timedelta(seconds=time.time() - path.stat().st_mtime)
            if age > ABANDONED_AFTER:
                shutil.rmtree(path) if path.is_dir() else path.unlink()
            # A folder that has just been made is not locked yet.
            elif path.name.startswith(HELD_PREFIX) and age > timedelta(seconds=10):
                with _locked(path) as is_ours:
                    if is_ours:
                        shutil.rmtree(path)


@contextlib.contextmanager
def local_path(name: str) -> Iterator[Path]:
    """A stored file on this machine's disk, where a decoder can seek in it."""
    if isinstance(default_storage, FileSystemStorage):
        yield Path(default_storage.path(name))
        return
    with scratch_folder() as folder:
        with default_storage.open(name) as stored, (folder / "media").open("wb") as copy:
            for chunk in stored.chunks(CHUNK_BYTES):
                copy.write(chunk)
                pulse.beat()
        yield folder / "media"


def clear_folder(folder: str, *, keep: Collection[str] = ()) -> None:
    try:
        _, files = default_storage.listdir(folder)
    except FileNotFoundError:
        return
    for name in {f"{folder}/{file}" for file in files} - set(keep):
        default_storage.delete(name)
    if not keep and isinstance(default_storage, FileSystemStorage):
        # This removes the empty folder. An object store has none.
        with contextlib.suppress(OSError):
            default_storage.delete(folder)

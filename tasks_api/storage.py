"""Files in Django's default storage, whether that is the data folder or an object store."""

import contextlib
import shutil
import tempfile
from collections.abc import Collection, Iterator
from pathlib import Path

from django.conf import settings
from django.core.files.storage import FileSystemStorage, default_storage

CHUNK_BYTES = 1024**2


class StorageUnavailable(OSError):
    """The object store cannot be reached, or refuses us."""


@contextlib.contextmanager
def scratch_folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(dir=settings.SCRATCH_FOLDER) as folder:
        yield Path(folder)


@contextlib.contextmanager
def local_path(name: str) -> Iterator[Path]:
    """A stored file on this machine's disk, where a decoder can seek in it."""
    if isinstance(default_storage, FileSystemStorage):
        yield Path(default_storage.path(name))
        return
    with scratch_folder() as folder:
        with default_storage.open(name) as stored, (folder / "media").open("wb") as copy:
            shutil.copyfileobj(stored, copy, CHUNK_BYTES)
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

"""The backup file: a ZIP of `manifest.json`, `tables/NAME.jsonl`, `media/...` and `secret_key`."""

import contextlib
import json
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import IO

from django.core.files import File
from django.core.files.uploadedfile import TemporaryUploadedFile
from django.utils import timezone

from console.backups import tables
from console.backups.sources import Installation, model_named
from console.backups.tables import Model, Row, Schema
from console.environment import SetupError

FORMAT = 1
MANIFEST, SECRET_KEY, MEDIA = "manifest.json", "secret_key", "media/"
CHUNK_BYTES = 1024**2
DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError)


@dataclass
class Manifest:
    format: int
    release: str
    made_at: str
    schema: Schema
    has_media: bool
    last_ids: dict[str, int | None] = field(default_factory=dict)
    tasks: int = 0
    files: int = 0
    # Their rows were read, and they were deleted before all files had been.
    deleted_tasks: list[str] = field(default_factory=list)
    deleted_blobs: list[str] = field(default_factory=list)
    # Blobs whose files the installation itself had lost.
    lost_blobs: list[str] = field(default_factory=list)


def write_backup(
    source: Installation, output: IO[bytes], *, secret_key: str | None, with_media: bool
) -> Manifest:
    models = tables.models_at(source.schema)
    now = timezone.now().isoformat(timespec="seconds")
    manifest = Manifest(FORMAT, version("screenroom"), now, source.schema, with_media)
    task, blob = (model_named(models, name) for name in ("Task", "Blob"))
    with zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:
        with source.at_one_moment():
            for model in models:
                with archive.open(_member_of(model), "w", force_zip64=True) as member:
                    for row in source.rows(model):
                        member.write(json.dumps(row).encode() + b"\n")
                manifest.last_ids[model._meta.db_table] = source.last_id(model)
            owners = {"tasks": _ids(task), "blobs": _ids(blob)}
        manifest.tasks = len(owners["tasks"])
        if with_media:
            copied = _write_media(source, archive, owners)
            manifest.files = len(copied)
            lacking = owners["blobs"] - {name.rpartition("/")[2] for name in copied}
            manifest.deleted_tasks = sorted(owners["tasks"] - _ids(task, state="DELETING"))
            manifest.deleted_blobs = sorted(lacking - _ids(blob))
            manifest.lost_blobs = sorted(lacking - set(manifest.deleted_blobs))
        if secret_key:
            archive.writestr(SECRET_KEY, secret_key)
        archive.writestr(MANIFEST, json.dumps(asdict(manifest), indent=1))
    return manifest


def _member_of(model: Model) -> str:
    return f"tables/{model._meta.db_table}.jsonl"


def _ids(model: Model, **but_for: str) -> set[str]:
    return set(model._base_manager.exclude(**but_for).values_list("pk", flat=True))


def _write_media(
    source: Installation, archive: zipfile.ZipFile, owners: dict[str, set[str]]
) -> list[str]:
    copied = []
    for name in source.names():
        kind, *rest = name.split("/")
        # It came after the rows were read. Restored, nothing would ever delete it.
        if kind in owners and owners[kind].isdisjoint(rest):
            continue
        with contextlib.ExitStack() as stack:
            try:
                stored = stack.enter_context(source.open(name))
            except FileNotFoundError:
                continue
            # Such an entry is stored as it is: media does not compress.
            entry = zipfile.ZipInfo(MEDIA + name)
            with archive.open(entry, "w", force_zip64=True) as member:
                shutil.copyfileobj(stored, member, CHUNK_BYTES)
        copied.append(name)
    return copied


class Backup:
    """Reading a member to its end checks its CRC, and raises one of `DAMAGE`."""

    def __init__(self, path: Path) -> None:
        try:
            self._archive = zipfile.ZipFile(path)
            stated = json.loads(self._archive.read(MANIFEST))
            if stated["format"] > FORMAT:
                raise SetupError(f"A later release of Screenroom made {path}. Upgrade first.")
            self.manifest = Manifest(**stated)
        except OSError as error:
            raise SetupError(f"Cannot read {path}: {error.strerror}.") from error
        except (*DAMAGE, KeyError, TypeError, ValueError) as error:
            raise SetupError(f"{path} is not a Screenroom backup, or it is cut short.") from error
        self.schema = self.manifest.schema

    @property
    def secret_key(self) -> str | None:
        has_one = SECRET_KEY in self._archive.NameToInfo
        return self._archive.read(SECRET_KEY).decode().strip() if has_one else None

    def verify(self) -> None:
        if damaged := self._archive.testzip():
            raise zipfile.BadZipFile(f"Bad CRC-32 for file {damaged!r}")

    def rows(self, model: Model) -> Iterator[Row]:
        try:
            with self._archive.open(_member_of(model)) as member:
                yield from map(json.loads, member)
        except (KeyError, ValueError) as error:
            raise zipfile.BadZipFile(f"{_member_of(model)} is missing or garbled") from error

    def last_id(self, model: Model) -> int | None:
        return self.manifest.last_ids.get(model._meta.db_table)

    def files(self) -> Iterator[tuple[str, int]]:
        for entry in self._archive.infolist():
            if entry.filename.startswith(MEDIA) and not entry.is_dir():
                yield entry.filename.removeprefix(MEDIA), entry.file_size

    @contextlib.contextmanager
    def open(self, name: str) -> Iterator[File]:
        """Through a temporary file, so that only what is whole reaches the storage."""
        with TemporaryUploadedFile("media", None, 0, None) as draft:
            with self._archive.open(MEDIA + name) as member:
                shutil.copyfileobj(member, draft, CHUNK_BYTES)
            draft.size = draft.tell()
            draft.seek(0)
            yield draft

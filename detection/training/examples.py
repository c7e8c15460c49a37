"""Labelled examples, from a manifest or from a folder with one subfolder a class."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

from detection.samples import Passage
from detection.tables import Row, TableError, decode_text, read_table
from detection.vocabulary import Label

CONTENT_COLUMNS = ("file", "path", "text")
LABEL_COLUMNS = ("label", "labels")
# What a set may call its harmful class, beside our own name for the label.
ALWAYS_POSITIVE = {"1", "1.0", "true", "yes", "positive", "block"}
_POSITIVE = {
    Label.PORN: {"nsfw"},
    Label.TERROR: {"gun", "guns", "scream", "gunshot"},
    Label.AD: {"spam"},
    Label.SYNTHETIC_VOICE: {"synthetic", "fake", "spoof"},
    Label.FACE_SWAP: {"fake", "swap"},
}
_CLUTTER = ("thumbs.db", "desktop.ini", "__macosx")


class ExampleError(ValueError):
    """The examples cannot be used. The message names the file and the cause."""


@dataclass(frozen=True)
class Example:
    # A file, a text, or what was read from a file earlier.
    content: Path | str | tuple[Passage, ...]
    classes: frozenset[str]
    # Examples of one group (a speaker, a source) are held out and resampled together.
    group: str = ""
    # For a reader: what the file says.
    transcript: str = ""
    language: str = ""


def positive_classes(label: Label) -> set[str]:
    return {label.value, *_POSITIVE.get(label, ()), *ALWAYS_POSITIVE}


def read_examples(
    source: Path, *, encoding: str | None = None, split: str | None = None, labelled: bool = True
) -> list[Example]:
    """Without `labelled`, a manifest pairs each file with its transcript in `text`."""
    if (source / "manifest.csv").is_file():
        source /= "manifest.csv"
    if source.is_dir():
        if split or not labelled:
            raise ExampleError(f"{source} has no manifest.csv to read splits or transcripts from.")
        examples = list(_from_folder(source, encoding))
    else:
        needed = (CONTENT_COLUMNS, LABEL_COLUMNS) if labelled else (("file", "path"), ("text",))
        rows = _in_split(_read(source, encoding, *needed), split, source)
        examples = [_from_row(row, source) for row in rows]
    if not examples:
        hint = " Put the files in one subfolder a class." if source.is_dir() else ""
        raise ExampleError(f"{source} holds no examples.{hint}")
    return examples


def _text_of(path: Path, encoding: str | None) -> str:
    try:
        return decode_text(path.read_bytes(), encoding)
    except OSError as error:
        raise ExampleError(f"{path} cannot be read: {error.strerror}.") from error
    except TableError as error:
        raise ExampleError(f"{path}: {error}") from error


def _read(manifest: Path, encoding: str | None, *needed: Collection[str]) -> list[Row]:
    try:
        return read_table(_text_of(manifest, encoding), *needed)
    except TableError as error:
        raise ExampleError(f"{manifest}: {error}") from error


def _in_split(rows: list[Row], split: str | None, manifest: Path) -> list[Row]:
    if split is None:
        return rows
    if rows and "split" not in rows[0].cells:
        raise ExampleError(f"{manifest} has no column named split.")
    return [row for row in rows if class_name(row.cells["split"]) == class_name(split)]


def _from_row(row: Row, manifest: Path) -> Example:
    cells, where = row.cells, f"{manifest}, line {row.line}"
    name, text = cells.get("file") or cells.get("path"), cells.get("text", "")
    if not (name or text):
        raise ExampleError(f"{where}: there is no file or text.")
    # `labels` lists what is there, so it may be empty. An empty `label` is one that was forgotten.
    if cells.get("label") == "":
        raise ExampleError(f"{where}: the label is empty.")
    classes = re.split(r"[,;|]", cells.get("label", cells.get("labels", "")))
    return Example(
        content=_find_file(manifest.parent, name, where) if name else text,
        classes=frozenset(filter(None, map(class_name, classes))),
        group=cells.get("group", ""),
        transcript=text,
        language=class_name(cells.get("language", "")),
    )


def _find_file(folder: Path, name: str, where: str) -> Path:
    # Windows writes backslashes, and macOS stores accents apart from their letters.
    for spelling in (name, name.replace("\\", "/")):
        for form in (spelling, *(unicodedata.normalize(f, spelling) for f in ("NFC", "NFD"))):
            if "\0" not in form and len(form) < 1024 and (folder / form).is_file():
                return folder / form
    raise ExampleError(f"{where}: there is no file {name!r} in {folder}.")


def _from_folder(folder: Path, encoding: str | None) -> Iterator[Example]:
    for path in sorted(folder.glob("*/**/*")):
        parts = path.relative_to(folder).parts
        if path.is_dir() or any(p.startswith(".") or p.casefold() in _CLUTTER for p in parts):
            continue
        classes, group = frozenset({class_name(parts[0])}), parts[1] if len(parts) > 2 else ""
        if path.suffix.casefold() == ".txt":
            lines = map(str.strip, _text_of(path, encoding).splitlines())
            yield from (Example(line, classes, group) for line in lines if line)
        else:
            yield Example(path, classes, group)


def class_name(name: str) -> str:
    return re.sub(r"[\s-]+", "_", unicodedata.normalize("NFKC", name).strip().casefold())

"""Reads text files and CSV tables as people, Windows and spreadsheets save them."""

import codecs
import csv
import io
import unicodedata
from collections.abc import Collection, Iterator
from dataclasses import dataclass

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_DELIMITERS = ",;\t|"
_MOST_TITLE_LINES = 20


class TableError(ValueError):
    """The file cannot be read without guessing. The message names the line and the fix."""


@dataclass(frozen=True)
class Row:
    line: int
    # By column name, in lower case. Values are trimmed.
    cells: dict[str, str]


def decode_text(raw: bytes, encoding: str | None = None) -> str:
    """A byte-order mark decides, then `encoding`. A legacy code page is never guessed."""
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise TableError("This is a workbook or an archive. Save it as CSV (UTF-8).")
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if not (marked or encoding) and raw.count(0) > len(raw) / 8:
        marked = "utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"
    try:
        text = raw.decode(marked or encoding or "utf-8")
    except LookupError:
        raise TableError(f"{encoding} is not a known encoding.") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise TableError(
            f"Line {line} is not {error.encoding.upper()}. Save the file as UTF-8, "
            "or name its encoding, such as gbk, shift_jis or cp1252."
        ) from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise TableError(f"Line {line} holds a NUL character. Remove it, or name the encoding.")
    return text.lstrip("\ufeff").removesuffix("\x1a")


def read_table(text: str, *needed: Collection[str]) -> list[Row]:
    """The rows below the header: the first line that names a column from each of `needed`."""
    lines = io.StringIO(text, newline="").readlines()
    for number, line in enumerate(lines[:_MOST_TITLE_LINES]):
        for delimiter in _DELIMITERS:
            cells = next(csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True))
            header = list(map(_column_name, cells))
            if all(set(names) & set(header) for names in needed):
                return list(_rows(lines[number + 1 :], delimiter, header, number + 1))
    wanted = ", and ".join(" or ".join(names) for names in needed)
    raise TableError(f"No header was found. It needs the columns {wanted}.")


def _column_name(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).strip().casefold()


def _rows(lines: list[str], delimiter: str, header: list[str], offset: int) -> Iterator[Row]:
    if twice := [name for name in header if name and header.count(name) > 1]:
        raise TableError(f"The header names the column {twice[0]} twice.")
    # Strict, so that a stray quote cannot swallow the rows after it.
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = offset + 1
    try:
        for cells in reader:
            values = [cell.strip() for cell in cells]
            if any(values[len(header) :]):
                raise TableError(
                    f"Line {line} has more values than the header. "
                    f"Put quotes around a value that holds {delimiter!r}."
                )
            # Files that were joined end to end repeat their header.
            if any(values) and list(map(_column_name, values)) != header:
                values += [""] * (len(header) - len(values))
                yield Row(line, dict(zip(header, values, strict=False)))
            line = offset + reader.line_num + 1
    except csv.Error as error:
        raise TableError(f"Line {line} is not valid CSV ({error}). Check its quotes.") from None

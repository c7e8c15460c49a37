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
DELIMITERS = ",;\t|"
MOST_TITLE_LINES = 20


def gettext_noop(message: str) -> str:
    """Marks a message for the console's catalogues, with no need of Django."""
    return message


class TableError(ValueError):
    """The file cannot be read without guessing. The message names the line and the fix."""

    def __init__(self, template: str, **values: object) -> None:
        super().__init__(template % values if values else template)
        self.template = template
        self.values = values


@dataclass(frozen=True)
class Row:
    line: int
    # By column name, in lower case. Values are trimmed.
    cells: dict[str, str]


def marked_encoding(raw: bytes) -> str | None:
    return next((name for mark, name in _MARKS if raw.startswith(mark)), None)


def unicode_encoding(raw: bytes) -> str:
    """The form of Unicode that the bytes are in, if they are in any."""
    if marked := marked_encoding(raw):
        return marked
    if raw.count(0) > len(raw) / 8:
        return "utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"
    return "utf-8"


def decode_text(raw: bytes, encoding: str | None = None) -> str:
    """A byte-order mark decides, then `encoding`. A legacy code page is never guessed."""
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise TableError(gettext_noop("This is a workbook or an archive. Save it as CSV (UTF-8)."))
    encoding = marked_encoding(raw) or encoding or unicode_encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        message = gettext_noop(
            "Line %(line)d is not %(encoding)s. Save the file as UTF-8, "
            "or name its encoding, such as gbk, shift_jis or cp1252."
        )
        line = raw.count(b"\n", 0, error.start) + 1
        raise TableError(message, line=line, encoding=error.encoding.upper()) from None
    except (LookupError, ValueError):
        message = gettext_noop("%(encoding)s is not a known encoding.")
        raise TableError(message, encoding=encoding) from None
    if "\0" in text:
        message = gettext_noop(
            "Line %(line)d holds a NUL character. Remove it, or name the encoding."
        )
        raise TableError(message, line=text.count("\n", 0, text.index("\0")) + 1)
    return text.lstrip("\ufeff").removesuffix("\x1a")


def split_lines(text: str) -> list[str]:
    """With their endings. `str.splitlines` would also split at characters that a cell may hold."""
    return io.StringIO(text, newline="").readlines()


def cells_of(line: str, delimiter: str) -> list[str]:
    """One line alone, however it is quoted: enough to tell a header."""
    cells = next(csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def read_records(lines: list[str], delimiter: str, offset: int) -> Iterator[tuple[int, list[str]]]:
    """The line and the trimmed values of each record that is not blank, after `offset` lines."""
    # Strict, so that a stray quote cannot swallow the rows after it.
    reader = csv.reader(lines[offset:], delimiter=delimiter, skipinitialspace=True, strict=True)
    line = offset + 1
    try:
        for cells in reader:
            if any(values := [cell.strip() for cell in cells]):
                yield line, values
            line = offset + reader.line_num + 1
    except csv.Error as error:
        message = gettext_noop("Line %(line)d is not valid CSV (%(cause)s). Check its quotes.")
        raise TableError(message, line=line, cause=error) from None


def read_table(text: str, *needed: Collection[str]) -> list[Row]:
    """The rows below the header: the first line that names a column from each of `needed`."""
    lines = split_lines(text)
    for number, line in enumerate(lines[:MOST_TITLE_LINES]):
        for delimiter in DELIMITERS:
            header = list(map(column_name, cells_of(line, delimiter)))
            if all(set(names) & set(header) for names in needed):
                return list(_rows(lines, delimiter, header, number + 1))
    wanted = ", and ".join(" or ".join(names) for names in needed)
    raise TableError(f"No header was found. It needs the columns {wanted}.")


def column_name(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).replace("\ufeff", "").strip().casefold()


def _rows(lines: list[str], delimiter: str, header: list[str], offset: int) -> Iterator[Row]:
    if twice := [name for name in header if name and header.count(name) > 1]:
        raise TableError(f"The header names the column {twice[0]} twice.")
    for line, values in read_records(lines, delimiter, offset):
        if any(values[len(header) :]):
            raise TableError(
                f"Line {line} has more values than the header. "
                f"Put quotes around a value that holds {delimiter!r}."
            )
        # Files that were joined end to end repeat their header.
        if list(map(column_name, values)) != header:
            values += [""] * (len(header) - len(values))
            yield Row(line, dict(zip(header, values, strict=False)))

"""An XLSX file's sheets as rows of text."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from django.utils.translation import gettext as _

from tasks_api.errors import Refusal

Records = list[tuple[int, list[str]]]

LARGEST_UNPACKED_BYTES = 80 * 1024**2
MOST_COLUMNS = 50
# A spreadsheet keeps fifteen digits of a number.
LARGEST_EXACT_NUMBER = 10**15


class Altered(str):
    """A date, an error or a formatted number: no longer what was typed into the cell."""


def read_sheets(raw: bytes) -> dict[str, Records]:
    """Each visible sheet that holds anything: its rows that are not blank, by number."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if sum(part.file_size for part in archive.infolist()) > LARGEST_UNPACKED_BYTES:
                message = _("This workbook is too large. Save the sheet of terms as CSV.")
                raise Refusal("unreadable_file", message, field="file")
        # openpyxl warns of each feature that it leaves out.
        with warnings.catch_warnings(action="ignore"):
            return _sheets(raw)
    except Refusal:
        raise
    except Exception as error:  # A damaged workbook can fail in any of openpyxl's parsers.
        message = _("This is not an XLSX workbook, or it is damaged. Save it as XLSX or CSV.")
        raise Refusal("unreadable_file", message, field="file") from error


def _sheets(raw: bytes) -> dict[str, Records]:
    sheets: dict[str, Records] = {}
    results: dict[tuple[str, int], Any] | None = None
    for title, number, cells in _rows(raw, results=False):
        if any(cell.data_type == "f" for cell in cells):
            results = results or {(t, n): row for t, n, row in _rows(raw, results=True)}
            values = list(map(_result_text, cells, results[title, number]))
        else:
            values = list(map(_text, cells))
        if any(values):
            sheets.setdefault(title, []).append((number, values))
    return sheets


def _rows(raw: bytes, *, results: bool) -> Iterator[tuple[str, int, Any]]:
    from openpyxl import load_workbook

    with closing(load_workbook(io.BytesIO(raw), read_only=True, data_only=results)) as book:
        for sheet in book.worksheets:
            if sheet.sheet_state == "visible":
                # Some programs state a wrong size, which would cut the sheet short.
                sheet.reset_dimensions()
                for number, cells in enumerate(sheet.iter_rows(), 1):
                    if cells:
                        yield sheet.title, number, cells[:MOST_COLUMNS]


def _result_text(cell: Any, result: Any) -> str:
    # An empty text is a result too, and has the type "str".
    is_uncalculated = cell.data_type == "f" and result.value is None and result.data_type == "n"
    return Altered(cell.value) if is_uncalculated else _text(result)


def _text(cell: Any) -> str:
    from openpyxl.utils.escape import unescape

    value = cell.value
    if value is None:
        return ""
    if cell.data_type in ("d", "e"):
        return Altered(value)
    if isinstance(value, str):
        return str(unescape(value)).strip()
    if isinstance(value, bool):
        return str(value).upper()
    if abs(value) >= LARGEST_EXACT_NUMBER or cell.number_format not in ("General", "@", "0"):
        return Altered(value)
    return f"{value:.15g}"

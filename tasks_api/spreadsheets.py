"""Writes tables in which a spreadsheet takes no cell for a formula."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence

CSV_TYPE = "text/csv; charset=utf-8"
XLSX_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"

# Apostrophes of the text's own count too, so that `plain_cell` can tell them from ours.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[-=+@－＝＋＠])")
# What XML cannot carry, and text that would be mistaken for its escape.
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def safe_cell(value: object) -> str:
    """The value for a CSV cell: text that could start a formula gets an apostrophe before it."""
    text = "" if value is None else str(value)
    return f"'{text}" if isinstance(value, str) and _FORMULA.match(text) else text


def plain_cell(cell: str) -> str:
    """Undoes `safe_cell`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell, 1) else cell


def csv_lines(rows: Iterable[Sequence[object]]) -> Iterator[bytes]:
    """A line at a time. Without the byte-order mark, Excel would not take it for UTF-8."""
    yield "\ufeff".encode()
    line = io.StringIO()
    writer = csv.writer(line, quoting=csv.QUOTE_ALL)
    for row in rows:
        writer.writerow(map(safe_cell, row))
        yield line.getvalue().encode(errors="replace")
        line.seek(0)
        line.truncate()


def xlsx_bytes(rows: Iterable[Sequence[object]], *, widths: Sequence[int] = ()) -> bytes:
    """One sheet, with every cell typed as text, so none needs an apostrophe."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.freeze_panes = "A2"
    for number, width in enumerate(widths, 1):
        column = sheet.column_dimensions[get_column_letter(number)]
        column.width, column.number_format = width, "@"

    def text_cell(value: object) -> object:
        text = "" if value is None else str(value)
        text = _NEEDS_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", text)
        if text[:1].isalpha():
            return text
        # The format keeps `=1+1` and `007` as they are when someone edits the cell.
        cell = WriteOnlyCell(sheet, text)
        cell.data_type, cell.number_format = "s", "@"
        return cell

    for row in rows:
        sheet.append([text_cell(value) for value in row])
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()

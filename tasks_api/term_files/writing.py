"""Exports that a spreadsheet opens safely, and that import as they were."""

import itertools
import re
from collections.abc import Iterable, Iterator
from urllib.parse import quote

from django.db.models import QuerySet
from django.http import HttpResponse
from django.utils.http import content_disposition_header

from tasks_api.models import Term
from tasks_api.spreadsheets import CSV_TYPE, XLSX_TYPE, csv_lines, safe_cell, xlsx_bytes
from tasks_api.term_files.layouts import SEPARATORS
from tasks_api.term_files.words import COLUMNS

FORMATS = {"csv": CSV_TYPE, "xlsx": XLSX_TYPE, "txt": "text/plain; charset=utf-8"}
_NEEDS_QUOTES = re.compile(f'[{SEPARATORS}"\ufeff\x1a]|^# |^sep=', re.IGNORECASE)


def download(terms: QuerySet[Term], file_format: str) -> HttpResponse:
    ordered = terms.order_by("list_name", "label", "suggestion", "id")
    rows = ordered.values_list("text", "label", "suggestion", "list_name")
    if file_format == "xlsx":
        body = xlsx_bytes([COLUMNS, *rows], widths=(40, 16, 12, 20))
    elif file_format == "csv":
        body = b"".join(csv_lines([COLUMNS, *rows]))
    else:
        body = "".join(f"{line}\n" for line in _plain_lines(rows)).encode("utf-8-sig")
    saved_as = content_disposition_header(True, f"terms.{file_format}")
    return HttpResponse(body, FORMATS[file_format], headers={"Content-Disposition": saved_as})


def _plain_lines(rows: Iterable[tuple[str, str, str, str]]) -> Iterator[str]:
    """A comment above each group keeps what one term a line could not say."""
    for (label, suggestion, name), group in itertools.groupby(rows, key=lambda row: row[1:]):
        escaped = re.sub(r"[^\w.-]", lambda sign: quote(sign[0], safe=""), safe_cell(name))
        yield f"# label={label} suggestion={suggestion} list={escaped}"
        for text, *_rest in group:
            line = safe_cell(re.sub(r"[\r\n]+", " ", text))
            # Unquoted, what follows a comma would open as a cell of its own.
            yield '"' + line.replace('"', '""') + '"' if _NEEDS_QUOTES.search(line) else line

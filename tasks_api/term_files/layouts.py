"""Finds the terms in a file: under a header, in columns without one, or one a line."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from urllib.parse import unquote

from django.utils.translation import gettext as _

from detection import tables
from tasks_api.errors import Refusal
from tasks_api.spreadsheets import plain_cell
from tasks_api.term_files.words import column_of, label_of, suggestion_of
from tasks_api.term_files.workbooks import Records

# How a text with no header is split. `auto` takes whole lines, unless that is in doubt.
LAYOUTS = ("auto", "lines", "separated")
SEPARATORS = ",;\t|，；、"
_SEPARATOR = re.compile(f"[{SEPARATORS}]")
_SECTION = re.compile(r"# label=(\S+) suggestion=(\S+) list=(\S+)")
_QUOTED = re.compile(r'"((?:[^"]|"")*)"')
# Under more lines than these, a lone "keyword" is a term.
_MOST_TITLES_OVER_ONE_COLUMN = 2


@dataclass(frozen=True)
class Cells:
    place: str
    # By the names in `words.COLUMNS`.
    values: dict[str, str]


@dataclass
class Found:
    rows: list[Cells] = field(default_factory=list)
    # What was passed over, so that nothing is dropped unsaid.
    notes: list[str] = field(default_factory=list)

    def skip(self, place: str, text: str) -> None:
        note = _("%(place)s was taken for a title or a comment: “%(text)s”.")
        self.notes.append(note % {"place": place, "text": text[:60]})


def _line(number: int, sheet: str = "") -> str:
    if sheet:
        return _("Row %(number)d of “%(sheet)s”") % {"number": number, "sheet": sheet}
    return _("Line %(number)d") % {"number": number}


def _ambiguous(message: str, field: str = "file") -> Refusal:
    return Refusal("ambiguous_file", message, field=field)


def in_workbook(sheets: dict[str, Records]) -> Found:
    found = Found()
    headed = {title: n for title, rows in sheets.items() if (n := _header_index(rows)) is not None}
    if len(sheets) > 1 and not headed:
        message = _(
            "The workbook has the sheets %(sheets)s, and none has a header. Write “term” above "
            "the terms of each sheet that is to be read."
        )
        raise _ambiguous(message % {"sheets": ", ".join(sheets)})
    for title, records in sheets.items():
        if title in headed:
            _read_table(records, headed[title], found, title)
        elif headed:
            found.notes.append(_("The sheet “%(sheet)s” has no column “term”.") % {"sheet": title})
        elif not _read_bare_columns(records, found, title):
            _read_one_column(records, found, title)
    return found


def in_text(text: str, layout: str) -> Found:
    found, lines = Found(), tables.split_lines(text)
    is_ours = bool(lines and _SECTION.match(lines[0]))
    if layout != "auto" or is_ours or not _read_delimited(lines, found):
        found.rows = list(_read_lines(lines, layout, found))
    for row in found.rows:
        row.values.update({name: plain_cell(value) for name, value in row.values.items()})
    return found


def _read_delimited(lines: list[str], found: Found) -> bool:
    """Whether the text is a table of several columns."""
    top = [(number, line) for number, line in enumerate(lines, 1) if line.strip()]
    top = top[: tables.MOST_TITLE_LINES]
    readings = {
        delimiter: [(number, tables.cells_of(line, delimiter)) for number, line in top]
        for delimiter in (*tables.DELIMITERS, "，")
    }
    for delimiter, records in readings.items():
        index = _header_index(records, least_cells=2)
        if index is not None:
            body = tables.read_records(lines, delimiter, records[index][0])
            _read_table([*records[: index + 1], *body], index, found)
            return True
    return any(
        _bare_columns(records) and _read_bare_columns(list(tables.read_records(lines, d, 0)), found)
        for d, records in readings.items()
    )


def _header_index(records: Records, least_cells: int = 1) -> int | None:
    for index, (_number, cells) in enumerate(records[: tables.MOST_TITLE_LINES]):
        filled = [cell for cell in cells if cell]
        columns = [column for cell in filled if (column := column_of(cell))]
        if "term" not in columns or len(filled) < least_cells or any(map(label_of, filled)):
            continue
        is_near_top = index <= _MOST_TITLES_OVER_ONE_COLUMN
        # These make likely terms, so they head a column only at the very top.
        is_common_word = {cell.lower() for cell in filled} <= {"text", "word", "phrase"}
        if len(set(columns)) > 1 or (is_near_top and not (index and is_common_word)):
            # A title such as "Keywords" may stand above the real header.
            below = _header_index(records[index + 1 :], 2) if len(filled) == 1 else None
            return index if below is None else index + 1 + below
    return None


def _read_table(records: Records, header_index: int, found: Found, sheet: str = "") -> None:
    for number, cells in records[:header_index]:
        if title := " ".join(filter(None, cells)):
            found.skip(_line(number, sheet), title)
    number, header = records[header_index]
    columns = list(map(column_of, header))
    if twice := [h for h, c in zip(header, columns, strict=True) if c and columns.count(c) > 1]:
        message = _("%(place)s: the columns %(names)s mean the same. Rename or remove one.")
        raise _ambiguous(message % {"place": _line(number, sheet), "names": ", ".join(twice)})
    if unknown := [name for name in header if name and not column_of(name)]:
        found.notes.append(
            _("Columns that are not used: %(names)s.") % {"names": ", ".join(unknown)}
        )
    body = records[header_index + 1 :]
    # Files that were joined end to end repeat their header.
    if len(set(filter(None, columns))) > 1:
        body = [row for row in body if list(map(column_of, row[1])) != columns]
    _read_rows(body, columns, found, sheet)


def _read_rows(records: Records, columns: list[str | None], found: Found, sheet: str) -> None:
    for number, cells in records:
        if any(cells[len(columns) :]) and not sheet:
            message = _(
                "%(place)s has more values than there are columns. Put quotes around a term that "
                "holds a comma or a semicolon."
            )
            raise _ambiguous(message % {"place": _line(number)})
        values = {name: cell for name, cell in zip(columns, cells, strict=False) if name and cell}
        if values:
            found.rows.append(Cells(_line(number, sheet), values))


def _bare_columns(records: Records) -> list[str | None]:
    """The columns of a table with no header, told by their values. Empty if they cannot be."""
    rows = [cells for _number, cells in records if sum(map(bool, cells)) > 1]
    columns: list[str | None] = []
    for index in range(max(map(len, rows), default=0)):
        values = [cells[index] for cells in rows if cells[index:] and cells[index]]
        if not values:
            columns.append(None)
        elif "term" not in columns:
            columns.append("term")
        elif "label" not in columns and 2 * sum(bool(label_of(v)) for v in values) > len(values):
            columns.append("label")
        elif "suggestion" not in columns and all(map(suggestion_of, values)):
            columns.append("suggestion")
        else:
            return []
    # One "casino, spam" among plain lines makes no table.
    return columns if 2 * len(rows) >= len(records) else []


def _read_bare_columns(records: Records, found: Found, sheet: str = "") -> bool:
    if columns := _bare_columns(records):
        while sum(map(bool, records[0][1])) < 2:
            number, cells = records.pop(0)
            found.skip(_line(number, sheet), "".join(cells))
        _read_rows(records, columns, found, sheet)
    return bool(columns)


def _read_one_column(records: Records, found: Found, sheet: str) -> None:
    for number, cells in records:
        term, *others = filter(None, cells)
        if others:
            message = _(
                "%(place)s has several values, and there is no header. Add a first row that "
                "names the columns: term, label, suggestion, list."
            )
            raise _ambiguous(message % {"place": _line(number, sheet)})
        found.rows.append(Cells(_line(number, sheet), {"term": term}))


def _read_lines(lines: list[str], layout: str, found: Found) -> Iterator[Cells]:
    # A spreadsheet pads a lone column with separators.
    trimmed = (line.strip().strip(SEPARATORS + " \ufeff") for line in lines)
    filled = [(number, line) for number, line in enumerate(trimmed, 1) if line]
    has_sections = any(_SECTION.fullmatch(line) for _number, line in filled[:1])
    top = [(number, [_unquoted(line)]) for number, line in filled[: tables.MOST_TITLE_LINES]]
    header = None if has_sections else _header_index(top)
    if header is not None:
        for number, line in filled[:header]:
            found.skip(_line(number), line)
        filled = filled[header + 1 :]
    if layout == "auto":
        _refuse_several_a_line(filled)
    section: dict[str, str] = {}
    for number, line in filled:
        if named := _SECTION.fullmatch(line):
            section = {"label": named[1], "suggestion": named[2], "list": unquote(named[3])}
        elif _is_comment(line):
            found.skip(_line(number), line)
        else:
            is_split = layout == "separated" and not _QUOTED.fullmatch(line)
            for part in _SEPARATOR.split(line) if is_split else [line]:
                if term := _unquoted(part.strip()):
                    yield Cells(_line(number), section | {"term": term})


def _is_comment(line: str) -> bool:
    """A hashtag has no space after its sign."""
    return line.startswith("# ") or line.lower() == "sep="


def _unquoted(line: str) -> str:
    quoted = _QUOTED.fullmatch(line)
    return quoted[1].replace('""', '"').strip() if quoted else line


def _refuse_several_a_line(lines: list[tuple[int, str]]) -> None:
    """A comma here and there belongs to a phrase. More than that may part terms, or columns."""
    terms = [(number, line) for number, line in lines if not _is_comment(line)]
    split = [(n, line) for n, line in terms if _SEPARATOR.search(_QUOTED.sub("", line))]
    lists = [(n, line) for n, line in split if len(_SEPARATOR.findall(line)) > 1 or "\t" in line]
    if doubtful := split if 2 * len(split) > len(terms) else lists:
        number, line = doubtful[0]
        message = _(
            "%(place)s may be one phrase or several values: “%(text)s”. Choose the layout “lines” "
            "or “separated”, or add a first row that names the columns: term, label, suggestion, "
            "list."
        )
        raise _ambiguous(message % {"place": _line(number), "text": line[:60]}, "layout")

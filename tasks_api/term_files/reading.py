"""A file's terms, all of them or none."""

import re
from dataclasses import dataclass, field

from django.core.files.uploadedfile import UploadedFile
from django.utils.translation import gettext as _

from detection.tables import TableError
from detection.text.normalise import term_key
from detection.vocabulary import Label, Suggestion
from tasks_api.errors import Refusal, TooLarge
from tasks_api.json_input import UNSTORABLE
from tasks_api.models import Term
from tasks_api.term_files import encodings, layouts, workbooks
from tasks_api.term_files.words import label_of, suggestion_of

LARGEST_MB = 20
MOST_TERMS = 200_000
MOST_REMARKS = 10
LONGEST = {"term": 200, "list": 100}
# What a spreadsheet leaves of a term that it took for a formula or a long number.
_MANGLED = re.compile(r"#(NAME\?|REF!|VALUE!|DIV/0!|N/A)|\d[.,]\d+E\+\d\d")


@dataclass(frozen=True)
class Choices:
    """The first three stand in where a row says nothing."""

    label: str | None = None
    suggestion: str = Suggestion.REVIEW
    list_name: str = Term.DEFAULT_LIST
    encoding: str | None = None
    layout: str = "auto"


@dataclass
class TermFile:
    name: str
    # The encoding, or XLSX.
    read_as: str
    notes: list[str]
    # Unsaved, and each spelling once.
    terms: list[Term] = field(default_factory=list)
    repeats: int = 0


def read_terms(upload: UploadedFile, choices: Choices) -> TermFile:
    if (upload.size or 0) > LARGEST_MB * 1024**2:
        message = _("A term list may hold at most %(size)d MB.") % {"size": LARGEST_MB}
        raise TooLarge("file_too_large", message, field="file")
    found, read_as = _find_rows(upload.read(), choices)
    if not found.rows:
        raise Refusal("no_terms", _("The file holds no terms."), field="file")
    if len(found.rows) > MOST_TERMS:
        message = _("The file holds over %(count)d terms. Split it.") % {"count": MOST_TERMS}
        raise TooLarge("file_too_large", message, field="file")
    file = TermFile(upload.name or "", read_as, _first_few([*_suspicions(found), *found.notes]))
    problems = []
    seen: dict[tuple[str, str, str], tuple[Term, str]] = {}
    for row in found.rows:
        try:
            term = _term_of(row.values, choices)
        except ValueError as problem:
            problems.append(f"{row.place}: {problem}")
            continue
        first, place = seen.setdefault(term.identity, (term, row.place))
        if first is term:
            file.terms.append(term)
        elif first.suggestion == term.suggestion:
            file.repeats += 1
        else:
            message = _("%(place)s and %(other)s give “%(term)s” different suggestions.")
            problems.append(message % {"place": place, "other": row.place, "term": term.text})
    if problems:
        raise Refusal("invalid_terms", "\n".join(_first_few(problems)), field="file")
    return file


def _suspicions(found: layouts.Found) -> list[str]:
    note = _("%(place)s: a spreadsheet seems to have changed this term into “%(text)s”.")
    terms = ((row.place, row.values.get("term", "")) for row in found.rows)
    return [note % {"place": at, "text": text} for at, text in terms if _MANGLED.fullmatch(text)]


def _first_few(remarks: list[str]) -> list[str]:
    more = len(remarks) - MOST_REMARKS
    rest = [_("And %(count)d more.") % {"count": more}] if more > 0 else []
    return remarks[:MOST_REMARKS] + rest


def _find_rows(raw: bytes, choices: Choices) -> tuple[layouts.Found, str]:
    if raw.startswith(b"PK\x03\x04"):
        return layouts.in_workbook(workbooks.read_sheets(raw)), "XLSX"
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        message = _("This is an XLS workbook, or one with a password. Save it as XLSX or CSV.")
        raise Refusal("unreadable_file", message, field="file")
    if raw.startswith(
        (b"%PDF", b"{\\rtf", b"<?xml", b"<html", b"\x89PNG", b"\xff\xd8", b"\x1f\x8b")
    ):
        message = _("This is not a term list. Save it as CSV, XLSX or plain text.")
        raise Refusal("unreadable_file", message, field="file")
    try:
        text, encoding = encodings.decode(raw, choices.encoding)
        return layouts.in_text(text, choices.layout), encoding
    except TableError as error:
        raise Refusal("unreadable_file", _(error.template) % error.values, field="file") from error


def _term_of(values: dict[str, str], choices: Choices) -> Term:
    text = values.get("term", "")
    if not text:
        raise ValueError(_("the term is missing."))
    if isinstance(text, workbooks.Altered):
        message = _(
            "a spreadsheet has turned the term into a date, a number or a formula (%(text)s). "
            "Format the column as text and type it again."
        )
        raise ValueError(message % {"text": text[:60]})
    list_name = values.get("list") or choices.list_name
    for name, value in (("term", text), ("list", list_name)):
        if len(value) > LONGEST[name]:
            message = _("“%(text)s…” is longer than %(count)d characters.")
            raise ValueError(message % {"text": value[:30], "count": LONGEST[name]})
        if UNSTORABLE.search(value):
            raise ValueError(_("a character is damaged."))
    if not (key := term_key(text)):
        message = _("“%(text)s” has nothing to match: punctuation and spacing are ignored.")
        raise ValueError(message % {"text": text})
    label = label_of(values["label"]) if "label" in values else choices.label
    suggestion = suggestion_of(values.get("suggestion", choices.suggestion))
    if label is None and "label" not in values:
        raise ValueError(_("“%(text)s” has no label. Choose one for such rows.") % {"text": text})
    if label is None or suggestion is None:
        column, known = ("label", Label) if label is None else ("suggestion", Suggestion)
        message = _("“%(text)s” is not one of %(choices)s.")
        raise ValueError(message % {"text": values[column][:60], "choices": ", ".join(known)})
    return Term(text=text, key=key, label=label, suggestion=suggestion, list_name=str(list_name))

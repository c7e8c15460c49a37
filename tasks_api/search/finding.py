"""Answers a query from the index: SQLite's FTS5, or a GIN index in PostgreSQL."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from django.db import connection
from django.db.models import BooleanField, Exists, OuterRef, QuerySet
from django.db.models.expressions import RawSQL

from tasks_api.models import Flag, Passage, Project, SearchText, Segment, Task
from tasks_api.search.indexing import NAME
from tasks_api.search.words import Term, read_query

TASK_ID = re.compile("[0-9a-f]{32}")
FEW_ROWS = 3000
CHARACTERS_BEFORE, CHARACTERS_AFTER = 24, 60


@dataclass(frozen=True)
class Excerpt:
    form: str
    start: float
    before: str
    hit: str
    after: str


def search_tasks(tasks: QuerySet[Task], query: str) -> QuerySet[Task]:
    """The tasks that have every word of the query somewhere."""
    if TASK_ID.fullmatch(query.lower()) and (named := tasks.filter(pk=query.lower())).exists():
        return named
    terms = read_query(query)
    if not terms:
        return tasks.filter(name__contains=query)
    for term in terms:
        tasks = _having(tasks, _texts_with(term), _texts_with(term, by_task=True))
    return tasks


def flagged(tasks: QuerySet[Task], project: Project, **flag: str) -> QuerySet[Task]:
    flags = Flag.objects.filter(project=project, **flag)
    return _having(tasks, flags, flags)


def _having(tasks: QuerySet[Task], rows: QuerySet[Any], by_task: QuerySet[Any]) -> QuerySet[Task]:
    """A few rows are best listed first, and many looked up task by task. SQLite cannot tell."""
    if rows[FEW_ROWS:].exists():
        return tasks.filter(Exists(by_task.filter(task=OuterRef("pk"))))
    return tasks.filter(id__in=rows.values("task_id"))


def _texts_with(term: Term, *, by_task: bool = False) -> QuerySet[SearchText]:
    tokens = term.tokens
    # A token has no quote or backslash, and the expression goes as a parameter.
    if connection.vendor == "sqlite":
        asked = " ".join(f'"{token}"' + "*" * is_start for token, is_start in tokens)
        # The plus sign keeps SQLite from going through every match again for each task.
        test = "+" * by_task + "id IN (SELECT rowid FROM search_index WHERE search_index MATCH %s)"
    else:
        asked = " & ".join(f"'{token}'" + ":*" * is_start for token, is_start in tokens)
        test = "vector @@ %s::tsquery"
    texts = SearchText.objects.filter(RawSQL(test, [asked], BooleanField()))
    # The index does not know whether tokens stand together.
    return texts.filter(text__contains=term.text) if len(tokens) > 1 else texts


def find_excerpts(tasks: Sequence[Task], query: str) -> dict[str, Excerpt]:
    """By task, the first place outside its name where the query's longest word was said or seen."""
    term = max(read_query(query), key=lambda term: len(term.text), default=None)
    if term is None:
        return {}
    texts = SearchText.objects.filter(task__in=tasks, text__contains=term.text).order_by("id")
    sources: dict[str, int] = {}
    for task_id, text, line_sources in texts.values_list("task", "text", "sources").iterator():
        for line, source in zip(text.split("\n"), line_sources, strict=True):
            if task_id not in sources and source != NAME and term.stands_in(line):
                sources[task_id] = source
    fields = ("task", "form", "start", "text")
    passages = Passage.objects.filter(pk__in=sources.values())
    segments = Segment.objects.filter(pk__in=[-source for source in sources.values()])
    excerpts = {}
    for task_id, form, start, text in [
        *passages.values_list(*fields),
        *segments.values_list(*fields),
    ]:
        first, last = term.place_in(text) or (0, 0)
        before = "…" * (first > CHARACTERS_BEFORE) + text[:first][-CHARACTERS_BEFORE:]
        after = text[last : last + CHARACTERS_AFTER]
        excerpts[task_id] = Excerpt(form, start, before, text[first:last], after)
    return excerpts

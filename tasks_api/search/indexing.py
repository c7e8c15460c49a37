"""Brings `SearchText` and `Flag` up to date with the tasks that have changed.

Saving a task only marks it, so no state change waits for this, and a crash loses nothing.
"""

import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone

from tasks_api.models import Flag, Passage, Project, SearchText, Segment, Task, TaskState
from tasks_api.models.findings import Mark
from tasks_api.models.tasks import ENDED_STATES
from tasks_api.search.words import folded, tokens_of

BATCH = 25
# Bounds the work of adding a stream's newest words, and keeps within PostgreSQL's 1 MB a vector.
FULL_AT_CHARACTERS = 5000
# So that no phrase is lost where a longer text is cut.
OVERLAP = 200
PAGE_PATIENCE_SECONDS, SWEEP_PATIENCE_SECONDS = 0.3, 1
NAME = 0
SEGMENT_FIELDS = ("id", "text", "label", "sub_label", "form", "source", "mark")

Line = tuple[int, str]


def index_ended() -> None:
    """For the sweep. A running task would only change again, so it waits to be asked for."""
    _index_for(SWEEP_PATIENCE_SECONDS, Task.objects.filter(state__in=ENDED_STATES))


def catch_up(project: Project) -> bool:
    """For a page that reads the index. False if tasks are left when its patience ends."""
    return _index_for(PAGE_PATIENCE_SECONDS, project.tasks.all())


def _staying() -> QuerySet[Task]:
    """A row that is added to a task while it is purged would make the purge fail."""
    return Task.objects.exclude(state=TaskState.DELETING)


def _index_for(seconds: float, among: QuerySet[Task]) -> bool:
    deadline = time.monotonic() + seconds
    # Picked by the mark alone, or SQLite would read all of a project's tasks to find none.
    marked = _staying().filter(unindexed_at__lte=timezone.now())
    changed = marked.filter(Exists(among.filter(pk=OuterRef("pk")))).order_by("unindexed_at")
    changed = changed.only("project", "name", "decision", "created_at", "unindexed_at")
    while tasks := list(changed[:BATCH]):
        _index(tasks)
        if time.monotonic() > deadline:
            return not changed.exists()
    return True


def _index(tasks: Sequence[Task]) -> None:
    ids = [task.id for task in tasks]
    kept = list(_full_rows(ids).values_list("id", "task", "last_passage"))
    passages = _passages_after(ids, {task_id: last for _, task_id, last in kept})
    segments = _by_task(Segment.objects.filter(task__in=ids).order_by("id"), *SEGMENT_FIELDS)
    texts = {task.id: list(_texts(task, passages[task.id], segments[task.id])) for task in tasks}
    with transaction.atomic():
        # One with no mark left has been indexed meanwhile, from rows at least as new.
        marked = _staying().filter(pk__in=ids).select_for_update(skip_locked=True)
        marks = dict(marked.values_list("id", "unindexed_at"))
        due = {task.id: task for task in tasks if marks.get(task.id)}
        SearchText.objects.filter(task__in=due).exclude(pk__in=[row[0] for row in kept]).delete()
        SearchText.objects.bulk_create(text for task_id in due for text in texts[task_id])
        Flag.objects.filter(task__in=due).delete()
        Flag.objects.bulk_create(
            flag for task in due.values() for flag in flags_of(task, segments[task.id])
        )
        # One that has changed again keeps its mark for the next round.
        unchanged = [task.id for task in due.values() if marks[task.id] == task.unindexed_at]
        Task.objects.filter(pk__in=unchanged).update(unindexed_at=None)


def _by_task(rows: QuerySet[Any], *fields: str) -> dict[str, list[Any]]:
    grouped = defaultdict(list)
    for row in rows.values_list("task_id", *fields, named=True):
        grouped[row.task_id].append(row)
    return grouped


def _full_rows(ids: Sequence[str]) -> QuerySet[SearchText]:
    """Passages are only added, until a retry removes all of a task's."""
    standing = Passage.objects.filter(pk=OuterRef("last_passage"))
    return SearchText.objects.filter(Exists(standing), task__in=ids).order_by("last_passage")


def _passages_after(ids: Sequence[str], reached: dict[str, Any]) -> dict[str, list[Any]]:
    wanted = Q(task__in=[task_id for task_id in ids if task_id not in reached])
    for task_id, last in reached.items():
        wanted |= Q(task=task_id, id__gt=last)
    return _by_task(Passage.objects.filter(wanted).order_by("id"), "id", "text")


def _texts(task: Task, passages: Iterable[Any], segments: Iterable[Any]) -> Iterator[SearchText]:
    # What a cloud has read, and what a QR code says, is in no passage.
    others = [(NAME, task.name), *((-segment.id, segment.text) for segment in segments)]
    lines: list[Line] = []
    length = 0
    for source, text in [*((passage.id, passage.text) for passage in passages), *others]:
        for start in range(0, len(text), FULL_AT_CHARACTERS):
            lines.append((source, text[start : start + FULL_AT_CHARACTERS + OVERLAP]))
            length += len(lines[-1][1])
            # The rest of a long passage goes into a full row too, since it is not read again.
            if length >= FULL_AT_CHARACTERS or start:
                yield text_row(task.id, lines, last_passage=source if source > 0 else None)
                lines, length = [], 0
    yield text_row(task.id, lines)


def text_row(task_id: str, lines: Iterable[Line], last_passage: int | None = None) -> SearchText:
    sources: dict[str, int] = {}
    tokens: set[str] = set()
    for source, text in lines:
        if (line := folded(text)) and line not in sources:
            sources[line] = source
            tokens |= tokens_of(line, with_endings=source == NAME)
    return SearchText(
        task_id=task_id,
        last_passage=last_passage,
        sources=list(sources.values()),
        text="\n".join(sources),
        tokens=" ".join(sorted(tokens)),
    )


def flags_of(task: Task, segments: Iterable[Any]) -> Iterator[Flag]:
    marks = defaultdict(set)
    for segment in segments:
        # A cloud has scores of sub-labels, and no way to tell which of its detectors gave one.
        detector = segment.sub_label if segment.source == Flag.LOCAL else ""
        marks[segment.label, segment.source, segment.form, detector].add(segment.mark)
    labels = set()
    for kind in sorted(marks):
        label, source, form, detector = kind
        yield Flag(
            task_id=task.id,
            project_id=task.project_id,
            submitted_at=task.created_at,
            label=label,
            source=source,
            form=form,
            detector=detector,
            leads_label=label not in labels,
            overturned=_is_overturned(task, marks[kind]),
        )
        labels.add(label)


def _is_overturned(task: Task, marks: set[str | None]) -> bool | None:
    """What a moderator said of the findings themselves counts before the decision."""
    if Mark.ADDED in marks:
        return None
    if Mark.CONFIRMED in marks:
        return False
    if marks == {Mark.DISMISSED}:
        return True
    return task.decision == "pass" if task.decision else None

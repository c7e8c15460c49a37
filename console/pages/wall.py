"""A tile for each stream and call that is running."""

from dataclasses import dataclass

from django.db.models import OuterRef, Subquery
from django.http import HttpResponse

from console.pages.access import Visit, for_readers
from console.pages.paging import requested_page
from console.pages.summaries import Summary, for_rows, summarise
from tasks_api.models import Passage, Segment, Task
from tasks_api.models.rooms import Stream
from tasks_api.models.tasks import ACTIVE_STATES, LIVE_KINDS

# Longer than a slow stream's gap between two of its pieces.
SILENT_AFTER_SECONDS = 20


@dataclass(frozen=True)
class Tile:
    row: Summary
    stream: Stream | None
    # The newest of each.
    frame: str
    words: str

    @property
    def tone(self) -> str:
        return self.row.task.decision or self.row.task.suggestion or ""

    @property
    def silence(self) -> float | None:
        seconds = self.stream.silence if self.stream else None
        return seconds if seconds and seconds > SILENT_AFTER_SECONDS else None


@for_readers
def show_wall(visit: Visit) -> HttpResponse:
    # Asked by state alone, or SQLite would read the whole project.
    running = Task.objects.filter(state__in=ACTIVE_STATES, kind__in=LIVE_KINDS)
    fields = ("id", "project", "kind", "suggestion", "decision", "priority", "created_at")
    own = [
        task
        for task in running.values_list(*fields, named=True)
        if task.project == visit.project.id
    ]
    own.sort(key=lambda t: (bool(t.decision), not t.suggestion, -t.priority, t.created_at))
    page = requested_page(visit.request, [task.id for task in own])
    frames = Segment.objects.filter(task=OuterRef("pk")).exclude(evidence="").order_by("-id")
    words = Passage.objects.filter(task=OuterRef("pk")).order_by("-id")
    tasks = (
        for_rows(Task.objects.all())
        .annotate(frame=Subquery(frames.values("evidence")[:1]))
        .annotate(words=Subquery(words.values("text")[:1]))
        .in_bulk(list(page))
    )
    streams = {stream.task_id: stream for stream in Stream.objects.filter(task__in=tasks)}
    context = {
        "page": page,
        "tiles": [
            Tile(summarise(task), streams.get(task.id), task.frame or "", task.words or "")
            for task in filter(None, map(tasks.get, page))
        ],
        "streams": sum(task.kind == Stream.TASK_KIND for task in own),
        "calls": sum(task.kind != Stream.TASK_KIND for task in own),
    }
    return visit.render("pages/wall.html", context)

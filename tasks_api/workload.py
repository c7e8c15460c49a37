"""The workers of each queue, and how much of a project's work waits for them."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.db.models import Count, Exists, Max, Min, OuterRef, QuerySet

from tasks_api.actions.deliveries import due_deliveries
from tasks_api.actions.jobs import due_jobs
from tasks_api.actions.streams import unwatched_streams
from tasks_api.models import Project, Queue, Worker


@dataclass(frozen=True)
class Pool:
    queue: str
    workers: int
    last_seen: datetime | None
    # The project's own work that no worker has taken yet.
    waiting: int
    waiting_since: datetime | None


def pools(project: Project) -> list[Pool]:
    alive = Counter(Worker.objects.alive().values_list("queue", flat=True))
    seen = dict(Worker.objects.values_list("queue").annotate(Max("seen_at")))
    is_own = Exists(project.tasks.filter(pk=OuterRef("task")))
    work: dict[str, list[QuerySet[Any]]] = {q: [due_jobs(q).filter(is_own)] for q in Queue.values}
    work[Queue.STREAMS].append(unwatched_streams().filter(is_own))
    work[Queue.NETWORK].append(due_deliveries().filter(project=project))
    result = []
    for queue, kinds in work.items():
        sums = [rows.aggregate(count=Count("pk"), since=Min("due_at")) for rows in kinds]
        since = min((each["since"] for each in sums if each["since"]), default=None)
        waiting = sum(each["count"] for each in sums)
        result.append(Pool(queue, alive[queue], seen.get(queue), waiting, since))
    return result

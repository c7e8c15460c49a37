"""How things stand at this moment."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from django.db.models import Count, Min, QuerySet
from django.db.models.functions import Coalesce
from django.utils import timezone
from prometheus_client.metrics_core import GaugeMetricFamily
from redis import RedisError

from tasks_api import health
from tasks_api.actions.jobs import due_jobs
from tasks_api.actions.streams import unwatched_streams
from tasks_api.calls import lanes
from tasks_api.models import Delivery, DeliveryState, Project, Queue, Task, Worker
from tasks_api.models.providers import Callback, CallbackState
from tasks_api.models.tasks import ACTIVE_STATES, LIVE_KINDS

PREFIX = "screenroom_"


@dataclass(frozen=True)
class Backlog:
    depth: int
    since: datetime | None

    @classmethod
    def of(cls, rows: QuerySet[Any], since: Any = "due_at") -> "Backlog":
        return cls(**rows.aggregate(depth=Count("pk"), since=Min(since)))

    @property
    def age(self) -> float:
        return max(0, (timezone.now() - self.since).total_seconds()) if self.since else 0


def backlogs() -> dict[str, Backlog]:
    """Work whose time has come and that no worker has taken."""
    due = {"lease": "", "due_at__lte": timezone.now()}
    rows: dict[str, QuerySet[Any]] = {queue: due_jobs(queue) for queue in Queue.values}
    rows[Queue.STREAMS.value] = unwatched_streams()
    rows["webhooks"] = Delivery.objects.filter(state=DeliveryState.PENDING, **due)
    rows["callbacks"] = Callback.objects.filter(state=CallbackState.PENDING, **due)
    found = {name: Backlog.of(waiting) for name, waiting in rows.items()}
    try:
        for lane in lanes.Lane:
            depth, since = lanes.calls_due(lane)
            moment = datetime.fromtimestamp(since, UTC) if since else None
            found[f"call_{lane}"] = Backlog(depth, moment)
    except RedisError:
        pass  # The gauge `up` tells of it.
    return found


def up(checks: dict[str, bool]) -> GaugeMetricFamily:
    return _gauge("up", "1 for each part that /readyz finds working.", ["part"], checks.items())


def gauges() -> Iterator[GaugeMetricFamily]:
    yield from _backlog_gauges("queue", "Work that waits for a worker", "queue", backlogs())
    yield from _backlog_gauges("review", "Items that wait for a person", "project", _reviews())

    alive = Counter(Worker.objects.alive().values_list("queue", flat=True))
    workers = [(queue, alive[queue]) for queue in Queue.values]
    yield _gauge("workers", "Warm worker processes.", ["queue"], workers)
    problems = [(slot["slot"], slot["state"], 1) for slot in health.model_problems()]
    yield _gauge("model_problem", "A model that a worker cannot use.", ["slot", "state"], problems)

    active = Task.objects.filter(state__in=ACTIVE_STATES).values_list("kind", "state")
    counts = {(kind, state.value): 0 for kind in ("file", *LIVE_KINDS) for state in ACTIVE_STATES}
    counts |= {(kind, state): count for kind, state, count in active.annotate(Count("pk"))}
    tasks = [(*labels, count) for labels, count in counts.items()]
    yield _gauge("tasks_active", "Tasks that have not ended.", ["kind", "state"], tasks)

    states = (DeliveryState.PENDING.value, DeliveryState.FAILED.value)
    undelivered = [(state, Delivery.objects.filter(state=state).count()) for state in states]
    yield _gauge("deliveries", "Webhooks still being tried, or given up.", ["state"], undelivered)


def _reviews() -> dict[str, Backlog]:
    waiting = Task.objects.awaiting_review().order_by().values_list("project")
    sums = waiting.annotate(depth=Count("pk"), since=Min(Coalesce("flagged_at", "created_at")))
    found = {project_id: Backlog(depth, since) for project_id, depth, since in sums}
    projects = Project.objects.values_list("id", "name")
    return {name: found.get(project_id, Backlog(0, None)) for project_id, name in projects}


def _backlog_gauges(
    name: str, meaning: str, label: str, found: dict[str, Backlog]
) -> Iterator[GaugeMetricFamily]:
    depths = [(key, backlog.depth) for key, backlog in found.items()]
    ages = [(key, backlog.age) for key, backlog in found.items()]
    yield _gauge(f"{name}_depth", f"{meaning}.", [label], depths)
    yield _gauge(f"{name}_age_seconds", f"{meaning}: the longest wait.", [label], ages)


def _gauge(
    name: str, meaning: str, labels: list[str], samples: Iterable[tuple[Any, ...]]
) -> GaugeMetricFamily:
    family = GaugeMetricFamily(PREFIX + name, meaning, labels=labels)
    for *values, amount in samples:
        family.add_metric(values, float(amount))
    return family

"""A project's figures over a period: backlog, volume, time to decision and overturned flags."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from datetime import timedelta
from functools import cache, cached_property
from itertools import pairwise
from math import ceil
from typing import Any, NamedTuple

from django.db.models import Count, Q, Value
from django.utils import timezone

from tasks_api.models import Flag, Project, ReviewTarget, Task

HOUR, DAY = timedelta(hours=1), timedelta(days=1)


def percentile(values: Sequence[float], share: float) -> float | None:
    """The least value that this share of them do not exceed."""
    return sorted(values)[ceil(share * len(values)) - 1] if values else None


class Decided(NamedTuple):
    left_at: float
    seconds: float
    is_on_time: bool


class Figures:
    """Over `count` hours or days of the current time zone. The last is the one under way."""

    def __init__(self, project: Project, step: timedelta, count: int) -> None:
        self.project, self.now = project, timezone.now()
        self._target_for = cache(ReviewTarget.of(project).time_for)
        start = timezone.localtime(self.now).replace(minute=0, second=0, microsecond=0)
        # Days follow the wall clock across a change of summer time, and hours must not.
        start = start.replace(hour=0) if step == DAY else start.astimezone(self.now.tzinfo)
        self.starts = [timezone.localtime(start - step * back) for back in reversed(range(count))]
        self._edges = [moment.timestamp() for moment in [*self.starts, self.now]]

    @cached_property
    def waiting(self) -> list[tuple[float, bool]]:
        """For each item in the queue now, its seconds there and whether it is overdue."""
        queue = Task.objects.filter(project=self.project).awaiting_review()
        waits = (
            (self.now - (flagged or created), self._target_for(kind))
            for created, flagged, kind in queue.values_list("created_at", "flagged_at", "kind")
        )
        return [(max(0, waited.total_seconds()), waited > target) for waited, target in waits]

    @cached_property
    def decided(self) -> list[Decided]:
        rows: Any = self.project.tasks.filter(left_queue_at__gte=self.starts[0]).values_list(
            "left_queue_at", "seconds_waited", "kind"
        )
        return [
            Decided(left.timestamp(), seconds, seconds <= self._target_for(kind).total_seconds())
            for left, seconds, kind in rows
        ]

    def backlog(self) -> list[int]:
        """How many items were waiting at the end of each step."""
        joined = [self.now.timestamp() - seconds for seconds, _ in self.waiting]
        joined = sorted(joined + [item.left_at - item.seconds for item in self.decided])
        left = sorted(item.left_at for item in self.decided)
        return [bisect_right(joined, end) - bisect_right(left, end) for end in self._edges[1:]]

    def waits(self) -> list[list[float]]:
        """By step, how long the items that were decided in it had waited."""
        steps: list[list[float]] = [[] for _ in self.starts]
        for item in self.decided:
            steps[bisect_right(self._edges, item.left_at, hi=len(steps)) - 1].append(item.seconds)
        return steps

    def volume(self) -> list[Counter[str | None]]:
        """By step, the tasks that were submitted, by their suggestion."""
        # A range for each step: SQLite would truncate every row's date in Python.
        first, *rest = (
            self.project.tasks.filter(created_at__gte=start, created_at__lt=end)
            .values_list("suggestion")
            .annotate(step=Value(step), tasks=Count("pk"))
            for step, (start, end) in enumerate(pairwise([*self.starts, self.now]))
        )
        steps: list[Counter[str | None]] = [Counter() for _ in self.starts]
        for suggestion, step, tasks in first.union(*rest, all=True):
            steps[step][suggestion] = tasks
        return steps

    @cached_property
    def flags(self) -> list[Any]:
        """For each detector and label: how many tasks it flagged, and what people made of them."""
        return list(
            Flag.objects.filter(project=self.project, submitted_at__gte=self.starts[0])
            .values("label", "source", "form", "detector")
            .annotate(
                tasks=Count("pk"),
                leading=Count("pk", filter=Q(leads_label=True)),
                judged=Count("overturned"),
                wrong=Count("pk", filter=Q(overturned=True)),
            )
        )

    def tasks_by_label(self) -> list[tuple[str, int]]:
        counts: Counter[str] = Counter()
        for row in self.flags:
            counts[row["label"]] += row["leading"]
        return counts.most_common()

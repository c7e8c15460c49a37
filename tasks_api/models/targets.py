from datetime import datetime, timedelta
from typing import Self

from django.db import models

from tasks_api.models.accounts import Project
from tasks_api.models.tasks import LIVE_KINDS


class ReviewTarget(models.Model):
    """How soon a project means to decide an item."""

    project = models.OneToOneField(Project, models.CASCADE, primary_key=True, related_name="+")
    minutes = models.PositiveIntegerField(default=60)
    # For streams and calls, which do their harm while they wait.
    live_minutes = models.PositiveIntegerField(default=5)

    @classmethod
    def of(cls, project: Project) -> Self:
        return cls.objects.filter(project=project).first() or cls(project=project)

    def time_for(self, kind: str) -> timedelta:
        return timedelta(minutes=self.live_minutes if kind in LIVE_KINDS else self.minutes)

    def overdue(self, now: datetime) -> models.Q:
        """Only streams and calls have a `flagged_at`."""
        late_file = models.Q(flagged_at=None, created_at__lt=now - timedelta(minutes=self.minutes))
        return late_file | models.Q(flagged_at__lt=now - timedelta(minutes=self.live_minutes))

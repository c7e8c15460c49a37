from typing import Self

from django.db import models

from tasks_api.models.accounts import Project


class Tally(models.Model):
    """One running total behind the metrics, to which every process adds."""

    metric = models.CharField(max_length=64)
    # The labels' values, joined by commas.
    labels = models.CharField(max_length=200, blank=True)
    # Of a histogram: a bucket's upper bound, or `sum`.
    part = models.CharField(max_length=16, blank=True)
    value = models.FloatField(default=0)

    class Meta:
        verbose_name_plural = "tallies"
        constraints = [
            models.UniqueConstraint(fields=["metric", "labels", "part"], name="one_tally")
        ]


class Retention(models.Model):
    """For how many days a project keeps things. None is for ever."""

    PERIODS = ("passed_days", "other_days", "file_days")
    MOST_DAYS = 36_500

    project = models.OneToOneField(Project, models.CASCADE, primary_key=True, related_name="+")
    passed_days = models.PositiveIntegerField(null=True, blank=True)
    # For tasks that were blocked, failed or were stopped.
    other_days = models.PositiveIntegerField(null=True, blank=True)
    # For bucket objects and VOD files.
    file_days = models.PositiveIntegerField(null=True, blank=True)

    @classmethod
    def of(cls, project: Project) -> Self:
        return cls.objects.filter(project=project).first() or cls(project=project)

"""Copies of what was found in tasks, in shapes that are quick to search and count.

Only `tasks_api.search.indexing` writes them.
"""

from django.db import models

from tasks_api.models.accounts import Project
from tasks_api.models.tasks import Task


class SearchText(models.Model):
    """Some or all of a task's text. The full-text index on `tokens` is made by a migration.

    SQLite drops that index's triggers if a migration rebuilds this table.
    """

    task = models.ForeignKey(Task, models.CASCADE, related_name="+")
    # Set once the row is full of passages. It then stays as it is while a stream adds more.
    last_passage = models.BigIntegerField(null=True)
    # For each line of `text`: a passage's id, a segment's id negated, or 0 for the task's name.
    sources = models.JSONField()
    text = models.TextField()
    tokens = models.TextField()


class Flag(models.Model):
    """One detector has found one label in a task, once or many times."""

    LOCAL = "local"

    task = models.ForeignKey(Task, models.CASCADE, related_name="+")
    project = models.ForeignKey(Project, models.CASCADE, related_name="+", db_index=False)
    submitted_at = models.DateTimeField()
    label = models.CharField(max_length=64)
    source = models.CharField(max_length=100)
    form = models.CharField(max_length=8)
    detector = models.CharField(max_length=200)
    # Whether it is the task's first flag with this label, so that tasks are cheap to count.
    leads_label = models.BooleanField()
    # None until a person has judged it, and for what a person added.
    overturned = models.BooleanField(null=True)

    class Meta:
        indexes = [
            models.Index(fields=["project", "label", "task"], name="flags_by_label"),
            models.Index(fields=["project", "source", "task"], name="flags_by_source"),
            models.Index(fields=["project", "submitted_at"], name="flags_by_time"),
        ]

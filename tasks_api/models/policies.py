from django.db import models
from django.utils import timezone

from tasks_api.models.accounts import Project
from tasks_api.models.choices import LABELS, SUGGESTIONS


class Policy(models.Model):
    DEFAULT = "default"

    project = models.ForeignKey(Project, models.CASCADE, related_name="policies")
    name = models.CharField(max_length=100)
    version = models.PositiveIntegerField(default=1)
    # In the shape that `tasks_api.rules` reads. A missing key takes its default.
    rules = models.JSONField(default=dict)
    updated_at = models.DateTimeField(auto_now=True)

    class Meta:
        verbose_name_plural = "policies"
        constraints = [
            models.UniqueConstraint(fields=["project", "name"], name="one_policy_a_name")
        ]

    def __str__(self) -> str:
        return self.name


class PolicyVersion(models.Model):
    """A policy's rules as one save left them."""

    policy = models.ForeignKey(Policy, models.CASCADE, related_name="versions")
    version = models.PositiveIntegerField()
    rules = models.JSONField(default=dict)
    actor = models.CharField(max_length=200)
    note = models.CharField(max_length=200, blank=True)
    restored_from = models.PositiveIntegerField(null=True, blank=True)
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["policy", "version"], name="one_version_a_number")
        ]


class Term(models.Model):
    DEFAULT_LIST = "default"

    project = models.ForeignKey(Project, models.CASCADE, related_name="terms")
    list_name = models.CharField(max_length=100, default=DEFAULT_LIST)
    text = models.CharField(max_length=200)
    # The text as the matcher sees it, so that two spellings of one term are one row.
    key = models.TextField(editable=False)
    label = models.CharField(max_length=32, choices=LABELS)
    suggestion = models.CharField(max_length=8, choices=SUGGESTIONS)
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["project", "list_name", "label", "key"], name="one_term_a_spelling"
            )
        ]

    def __str__(self) -> str:
        return self.text

    @property
    def identity(self) -> tuple[str, str, str]:
        """What makes two terms of a project the same one."""
        return self.list_name, self.label, self.key

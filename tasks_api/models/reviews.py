from django.db import models

from tasks_api.models.accounts import User
from tasks_api.models.choices import VERDICTS
from tasks_api.models.tasks import Task


class Review(models.Model):
    """One decision. A task's `decision` is that of its latest review."""

    task = models.ForeignKey(Task, models.CASCADE, related_name="reviews")
    decision = models.CharField(max_length=8, choices=VERDICTS)
    reason = models.TextField(blank=True)
    actor = models.CharField(max_length=200)
    user = models.ForeignKey(User, models.SET_NULL, null=True, blank=True, related_name="reviews")
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        ordering = ["id"]

from django.db import models

from tasks_api.models.accounts import User
from tasks_api.models.choices import LABELS, VERDICTS
from tasks_api.models.references import Reference
from tasks_api.models.tasks import Task


class Review(models.Model):
    """One decision. A task's `decision` is that of its latest review that was not undone."""

    task = models.ForeignKey(Task, models.CASCADE, related_name="reviews")
    decision = models.CharField(max_length=8, choices=VERDICTS)
    # The ground of a block, where the person named one.
    label = models.CharField(max_length=32, choices=LABELS, null=True, blank=True)
    reason = models.TextField(blank=True)
    actor = models.CharField(max_length=200)
    user = models.ForeignKey(User, models.SET_NULL, null=True, blank=True, related_name="reviews")
    # "Block and remember": the label asked for, and the bank's entry once a worker has made it.
    remember_as = models.CharField(max_length=32, choices=LABELS, null=True, blank=True)
    reference = models.ForeignKey(
        Reference, models.SET_NULL, null=True, blank=True, related_name="+"
    )
    # What an undo puts back.
    previous_decision = models.CharField(max_length=8, choices=VERDICTS, null=True, blank=True)
    previous_escalation = models.DateTimeField(null=True, blank=True)
    created_at = models.DateTimeField(auto_now_add=True)
    undone_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        ordering = ["id"]


class Note(models.Model):
    """A remark for colleagues. It may quote the media, so it goes with its task."""

    task = models.ForeignKey(Task, models.CASCADE, related_name="notes")
    text = models.TextField()
    actor = models.CharField(max_length=200)
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        ordering = ["id"]


class NextUp(models.Model):
    """The item that a moderator's browser has loaded ahead. It is a wish, not a claim."""

    user = models.OneToOneField(User, models.CASCADE, primary_key=True, related_name="+")
    # Of a task or of a recheck.
    work_id = models.CharField(max_length=32)
    until = models.DateTimeField()

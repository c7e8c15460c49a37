from typing import Self

from django.db import models

from tasks_api.models.choices import FORMS, SUGGESTIONS
from tasks_api.models.tasks import Task

BY_SEVERITY = (
    models.Case(models.When(suggestion="block", then=0), default=1),
    "-confidence",
    "start",
)


class Mark(models.TextChoices):
    CONFIRMED = "confirmed"
    DISMISSED = "dismissed"
    ADDED = "added"


class SegmentQuerySet(models.QuerySet["Segment"]):
    def standing(self) -> Self:
        return self.exclude(mark=Mark.DISMISSED)

    def worst_first(self) -> Self:
        """What a moderator has vouched for, then by the machine's measure; the dismissed last."""
        by_mark = models.Case(
            models.When(mark=Mark.DISMISSED, then=2), models.When(mark=None, then=1), default=0
        )
        return self.order_by(by_mark, *BY_SEVERITY)


class Segment(models.Model):
    """A suspect stretch of a task's media."""

    task = models.ForeignKey(Task, models.CASCADE, related_name="segments")
    start = models.FloatField()
    end = models.FloatField()
    peak = models.FloatField()
    form = models.CharField(max_length=8, choices=FORMS)
    label = models.CharField(max_length=64)
    sub_label = models.CharField(max_length=200, blank=True)
    confidence = models.FloatField()
    suggestion = models.CharField(max_length=8, choices=SUGGESTIONS)
    text = models.TextField(blank=True)
    keywords = models.JSONField(default=list, blank=True)
    box = models.JSONField(null=True, blank=True)
    track = models.CharField(max_length=64, blank=True)
    evidence = models.CharField(max_length=255, blank=True)
    # Of a live stream: `{name, mime_type, start, end}`, the seconds around the finding.
    clip = models.JSONField(null=True, blank=True)
    source = models.CharField(max_length=100, default="local")
    model = models.TextField(blank=True)
    # What a moderator made of it.
    mark = models.CharField(max_length=16, choices=Mark, null=True, blank=True)

    objects = SegmentQuerySet.as_manager()

    class Meta:
        ordering = ["start", "id"]


class Passage(models.Model):
    """An utterance, a subtitle cue or the text of a screen, flagged or not."""

    task = models.ForeignKey(Task, models.CASCADE, related_name="passages")
    start = models.FloatField()
    end = models.FloatField()
    form = models.CharField(max_length=8, choices=FORMS)
    reader = models.CharField(max_length=64)
    track = models.CharField(max_length=64, blank=True)
    language = models.CharField(max_length=35, null=True, blank=True)
    text = models.TextField()
    # Words or lines, each `{text, start, end, box, confidence}`.
    spans = models.JSONField(default=list)

    class Meta:
        ordering = ["start", "id"]


class Frame(models.Model):
    """A sampled frame, flagged or not. Stored only under the rule `keep_frames`."""

    task = models.ForeignKey(Task, models.CASCADE, related_name="frames")
    time = models.FloatField()
    track = models.CharField(max_length=64, blank=True)
    scores = models.JSONField(default=dict)
    evidence = models.CharField(max_length=255, blank=True)

    class Meta:
        ordering = ["time", "id"]


class Filmstrip(models.Model):
    """Small frames from along a video, side by side in one picture."""

    TILE_WIDTH, TILE_HEIGHT = 160, 90

    task = models.OneToOneField(Task, models.CASCADE, primary_key=True, related_name="+")
    # Empty if none could be made.
    name = models.CharField(max_length=255, blank=True)
    times = models.JSONField(default=list)

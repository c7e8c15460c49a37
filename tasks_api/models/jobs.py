from datetime import timedelta
from typing import Self

from django.conf import settings
from django.db import models
from django.utils import timezone

from tasks_api.models.fields import new_id
from tasks_api.models.tasks import Task


class Queue(models.TextChoices):
    FILES = "files"
    LIVE = "live"
    NETWORK = "network"
    STREAMS = "streams"


class Leased(models.Model):
    """Work that one worker holds at a time, for as long as it keeps renewing its lease."""

    due_at = models.DateTimeField(default=timezone.now, db_index=True)
    attempts = models.PositiveSmallIntegerField(default=0)
    lease = models.CharField(max_length=32, blank=True)
    lease_ends = models.DateTimeField(null=True, blank=True)

    class Meta:
        abstract = True

    def take_lease(self, length: timedelta | None = None) -> bool:
        """Claim the row by a conditional update. False if another worker got there first."""
        rows = type(self)._default_manager.filter(pk=self.pk, lease="", attempts=self.attempts)
        self.lease, self.attempts = new_id(), self.attempts + 1
        self.lease_ends = timezone.now() + (length or settings.JOB_LEASE)
        return bool(
            rows.update(lease=self.lease, lease_ends=self.lease_ends, attempts=self.attempts)
        )

    def while_held(self) -> models.QuerySet[Self]:
        """This row, or nothing if the lease has passed to someone else."""
        return type(self)._default_manager.filter(pk=self.pk, lease=self.lease)


class JobKind(models.TextChoices):
    FETCH = "fetch"
    DETECT = "detect"
    # One stretch of a long file that several workers share.
    PART = "part"
    PREVIEW = "preview"
    # Writes an ended task's result where its vendor's API says that it goes.
    PUBLISH = "publish"
    # Joins the kept pieces of a call into one file.
    RECORD = "record"
    # Submits the task to its provider, and polls for the verdict.
    CLOUD = "cloud"
    # Fetch and open the media of a task that a cloud's callback made.
    COPY = "copy"
    MEASURE = "measure"
    FILMSTRIP = "filmstrip"
    # Adds a blocked item to the hash bank.
    REMEMBER = "remember"


class Job(Leased):
    """A step that a task still needs. The row goes when the step ends."""

    task = models.ForeignKey(Task, models.CASCADE, related_name="jobs")
    kind = models.CharField(max_length=16, choices=JobKind)
    queue = models.CharField(max_length=16, choices=Queue)
    priority = models.SmallIntegerField(default=0)
    # About how many seconds of media it has to read, once that is known.
    length = models.FloatField(null=True, blank=True)
    # For a part: its `number`, and the `starts` of them all.
    part = models.JSONField(default=dict, blank=True)
    progress = models.FloatField(default=0)

    class Meta:
        indexes = [models.Index(fields=["queue", "-priority", "id"])]

    @property
    def decides_state(self) -> bool:
        """Whether claiming it starts the task, and its failure is the task's."""
        return self.kind in (JobKind.FETCH, JobKind.DETECT)


class WorkerQuerySet(models.QuerySet["Worker"]):
    def alive(self) -> Self:
        return self.filter(seen_at__gte=timezone.now() - 4 * Worker.HEARTBEAT)


class Worker(models.Model):
    """A worker process that has loaded its models, and when it last said so."""

    HEARTBEAT = timedelta(seconds=5)

    name = models.CharField(primary_key=True, max_length=255)
    queue = models.CharField(max_length=16, choices=Queue)
    # One `{slot, model, source, licence, state, detail}` a model slot.
    slots = models.JSONField(default=list)
    seen_at = models.DateTimeField()

    objects = WorkerQuerySet.as_manager()

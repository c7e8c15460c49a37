from typing import Self

from django.db import models

from tasks_api.models.accounts import Project, User
from tasks_api.models.choices import SUGGESTIONS, VERDICTS
from tasks_api.models.fields import EncryptedTextField, new_id
from tasks_api.models.media import Blob


class TaskState(models.TextChoices):
    PENDING = "PENDING"
    STARTING = "STARTING"
    RUNNING = "RUNNING"
    RECOVERING = "RECOVERING"
    STOPPING = "STOPPING"
    STOPPED = "STOPPED"
    SUCCEEDED = "SUCCEEDED"
    FAILED = "FAILED"
    DELETING = "DELETING"


ACTIVE_STATES = (TaskState.PENDING, TaskState.STARTING, TaskState.RUNNING, TaskState.RECOVERING)
ENDED_STATES = (TaskState.STOPPED, TaskState.SUCCEEDED, TaskState.FAILED)


class TaskQuerySet(models.QuerySet["Task"]):
    def awaiting_review(self) -> Self:
        """The review queue, most urgent first."""
        return (
            self.filter(suggestion="review", decision__isnull=True)
            .exclude(state=TaskState.DELETING)
            .order_by("-priority", "created_at", "id")
        )


class Task(models.Model):
    id = models.CharField(primary_key=True, max_length=32, default=new_id, editable=False)
    project = models.ForeignKey(Project, models.PROTECT, related_name="tasks")
    name = models.CharField(max_length=255)
    # What is moderated, and which API or page asked.
    kind = models.CharField(max_length=16, default="file")
    origin = models.CharField(max_length=32, default="api")
    # The input as it may be shown. `source_url` is the whole address, which can hold a password.
    input = models.JSONField(default=dict)
    source_url = EncryptedTextField(blank=True)
    blob = models.ForeignKey(Blob, models.PROTECT, null=True, blank=True, related_name="tasks")

    # The policy's rules as they stood at submission, with the request's own on top.
    policy_name = models.CharField(max_length=100)
    policy_version = models.PositiveIntegerField()
    rules = models.JSONField(default=dict)
    priority = models.SmallIntegerField(default=0)
    callback_url = EncryptedTextField(blank=True)
    metadata = models.JSONField(default=dict, blank=True)
    idempotency_key = models.CharField(max_length=255, null=True, blank=True)
    request_digest = models.CharField(max_length=64, blank=True)

    state = models.CharField(max_length=16, choices=TaskState, default=TaskState.PENDING)
    progress = models.FloatField(default=0)
    error_code = models.CharField(max_length=64, blank=True)
    error_message = models.TextField(blank=True)

    media = models.JSONField(default=dict, blank=True)
    duration = models.FloatField(null=True, blank=True)
    frames_checked = models.PositiveIntegerField(default=0)
    suggestion = models.CharField(max_length=8, choices=SUGGESTIONS, null=True, blank=True)
    scores = models.JSONField(default=dict, blank=True)
    coverage = models.JSONField(default=list, blank=True)
    # The strongest finding of each kind, flagged or not: enough to try other thresholds later.
    peaks = models.JSONField(default=list, blank=True)
    # Names the bytes, options and models behind the result, so that it can be used again.
    result_key = models.CharField(max_length=64, blank=True, db_index=True)
    # The copy that browsers play: `{name, mime_type}`, or `{error}` if none could be made.
    preview = models.JSONField(default=dict, blank=True)

    decision = models.CharField(max_length=8, choices=VERDICTS, null=True, blank=True)
    decided_at = models.DateTimeField(null=True, blank=True)
    # Set while the item waits for an admin.
    escalated_at = models.DateTimeField(null=True, blank=True)
    claimed_by = models.ForeignKey(User, models.SET_NULL, null=True, blank=True, related_name="+")
    claimed_until = models.DateTimeField(null=True, blank=True)

    created_at = models.DateTimeField(auto_now_add=True)
    updated_at = models.DateTimeField(auto_now=True)
    started_at = models.DateTimeField(null=True, blank=True)
    finished_at = models.DateTimeField(null=True, blank=True)

    objects = TaskQuerySet.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["project", "idempotency_key"], name="one_task_a_key")
        ]
        indexes = [
            models.Index(fields=["project", "-created_at"]),
            models.Index(fields=["state"]),
            models.Index(
                fields=["project", "-priority", "created_at"],
                condition=models.Q(suggestion="review", decision__isnull=True),
                name="review_queue",
            ),
        ]

    def __str__(self) -> str:
        return self.name

    @property
    def is_active(self) -> bool:
        return self.state in ACTIVE_STATES

    @property
    def is_live(self) -> bool:
        """A call or a stream, which is checked as it happens and has no progress to show."""
        return self.kind in ("call", "stream")

    @property
    def has_ended(self) -> bool:
        return self.state in ENDED_STATES

    @property
    def folder(self) -> str:
        """Where its evidence and preview are stored."""
        return f"tasks/{self.id[:2]}/{self.id}"

from datetime import datetime
from typing import Any, Self

from django.db import models
from django.utils import timezone

from tasks_api.changes import tell_pages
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
LIVE_KINDS = ("call", "stream")
# Lists show these, but the search index does not hold them.
PASSING_FIELDS = {"progress", "claimed_by", "claimed_until"}
LISTED_BY = ("state", "suggestion", "decision", "kind", "origin")
QUEUED_BY = ("flagged_at", "escalated_at", "claimed_by", "claimed_until")


class TaskQuerySet(models.QuerySet["Task"]):
    def awaiting_review(self) -> Self:
        """The review queue, most urgent first."""
        return (
            self.filter(suggestion="review", decision__isnull=True)
            .exclude(state=TaskState.DELETING)
            .order_by("-priority", "created_at", "id")
        )

    def update(self, **changes: Any) -> int:
        """Like `Task.save`, keeps open pages and the search index in step."""
        if changes.keys() == {"unindexed_at"}:
            return super().update(**changes)
        if not changes.keys() <= PASSING_FIELDS:
            changes.setdefault("unindexed_at", timezone.now())
        project_ids = set(self.order_by().values_list("project_id", flat=True))
        count = super().update(**changes)
        for project_id in project_ids:
            tell_pages(project_id)
        return count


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
    # When a stream or a call last joined the review queue. It may have run for hours before.
    flagged_at = models.DateTimeField(null=True, editable=False)
    # Its first decision there, and how long that took. A later one changes neither.
    left_queue_at = models.DateTimeField(null=True, editable=False)
    seconds_waited = models.FloatField(null=True, editable=False)
    # Set while the item waits for an admin.
    escalated_at = models.DateTimeField(null=True, blank=True)
    claimed_by = models.ForeignKey(User, models.SET_NULL, null=True, blank=True, related_name="+")
    claimed_until = models.DateTimeField(null=True, blank=True)

    created_at = models.DateTimeField(auto_now_add=True)
    updated_at = models.DateTimeField(auto_now=True)
    started_at = models.DateTimeField(null=True, blank=True)
    finished_at = models.DateTimeField(null=True, blank=True)
    # When it last changed, until the search index has caught up.
    unindexed_at = models.DateTimeField(null=True, default=timezone.now, editable=False)

    objects = TaskQuerySet.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["project", "idempotency_key"], name="one_task_a_key")
        ]
        # Rows are wide, so the lists' indexes also hold all that they filter and count by.
        indexes = [
            models.Index(
                fields=["project", "-created_at", "id", *LISTED_BY], name="tasks_newest_first"
            ),
            models.Index(fields=["state"]),
            models.Index(
                fields=["project", "-priority", "created_at", "id", *LISTED_BY, *QUEUED_BY],
                condition=models.Q(suggestion="review", decision__isnull=True),
                name="review_queue",
            ),
            models.Index(
                fields=["project", "left_queue_at", "seconds_waited", "kind"],
                condition=models.Q(left_queue_at__isnull=False),
                name="tasks_decided",
            ),
            models.Index(
                fields=["unindexed_at"],
                condition=models.Q(unindexed_at__isnull=False),
                name="tasks_to_index",
            ),
        ]

    def __str__(self) -> str:
        return self.name

    def save(self, **options: Any) -> None:
        """Every change passes here, so no action can forget open pages or the search index."""
        self.unindexed_at = timezone.now()
        if (named := options.get("update_fields")) is None:
            self._time_the_wait()
        elif named:
            options["update_fields"] = {*named, "unindexed_at"}
        super().save(**options)
        tell_pages(self.project_id)

    def _time_the_wait(self) -> None:
        if self.suggestion != "review":
            return
        if self.decided_at is None:
            is_back = self.left_queue_at is not None
            if self.is_live and (self.flagged_at is None or is_back):
                self.flagged_at = timezone.now()
            self.left_queue_at = self.seconds_waited = None
        elif self.left_queue_at is None and self.waiting_since:
            self.left_queue_at = self.decided_at
            self.seconds_waited = max(0, (self.decided_at - self.waiting_since).total_seconds())

    @property
    def waiting_since(self) -> datetime:
        return self.flagged_at or self.created_at

    @property
    def is_active(self) -> bool:
        return self.state in ACTIVE_STATES

    @property
    def is_live(self) -> bool:
        """A call or a stream, which is checked as it happens and has no progress to show."""
        return self.kind in LIVE_KINDS

    @property
    def has_ended(self) -> bool:
        return self.state in ENDED_STATES

    @property
    def folder(self) -> str:
        """Where its evidence and preview are stored."""
        return f"tasks/{self.id[:2]}/{self.id}"

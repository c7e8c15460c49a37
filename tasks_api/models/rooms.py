"""Live rooms. What was found in a stream is stored with its task, as for a file."""

from datetime import timedelta
from typing import Self

from django.db import models
from django.utils import timezone

from detection.vocabulary import Medium
from tasks_api.models.accounts import Project
from tasks_api.models.fields import EncryptedTextField
from tasks_api.models.jobs import Leased
from tasks_api.models.tasks import Task

LONGEST_NAME = 128
MEDIA = (Medium.PICTURE, Medium.SOUND)


class RoomApp(models.Model):
    """What all the rooms of one application share."""

    project = models.ForeignKey(Project, models.CASCADE, related_name="room_apps")
    name = models.CharField(max_length=LONGEST_NAME)
    url_template = EncryptedTextField(blank=True)
    # For orders that name none.
    callback_url = EncryptedTextField(blank=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["project", "name"], name="one_room_app")]


class RoomQuerySet(models.QuerySet["Room"]):
    def locked(self) -> Self:
        # A full lock would deadlock with PostgreSQL's check of a stream's key, as a worker commits.
        return self.select_for_update(no_key=True, of=["self"])


class Room(models.Model):
    """Its lock guards its feeds, orders and streams. Take it before any task's."""

    project = models.ForeignKey(Project, models.CASCADE, related_name="rooms")
    app = models.CharField(max_length=LONGEST_NAME)
    name = models.CharField(max_length=LONGEST_NAME)
    created_at = models.DateTimeField(auto_now_add=True)

    objects = RoomQuerySet.as_manager()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["project", "app", "name"], name="one_room")]


class Feed(models.Model):
    """A user who publishes in a room, and where their media comes from."""

    room = models.ForeignKey(Room, models.CASCADE, related_name="feeds")
    user = models.CharField(max_length=LONGEST_NAME)
    # With neither, the application's template gives the address.
    url = EncryptedTextField(blank=True)
    is_pushed = models.BooleanField(default=False)
    # Its task was stopped or deleted, so an order for the whole room must not start another.
    is_paused = models.BooleanField(default=False)
    # Places in a full room go to those who have waited longest.
    queued_at = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["room", "user"], name="one_feed_a_user")]


class Results(models.TextChoices):
    """Which screenshots and sound slices the callback is told of."""

    NONE = "none"
    FLAGGED = "flagged"
    ALL = "all"


class Order(models.Model):
    """A request to check one medium of one user, or of a whole room. Only `ended_at` changes."""

    # None for a stream that a task names by itself.
    room = models.ForeignKey(Room, models.CASCADE, null=True, related_name="orders")
    # Empty for the whole room.
    user = models.CharField(max_length=LONGEST_NAME, blank=True)
    medium = models.CharField(max_length=16, choices=[(each.value, each.value) for each in MEDIA])
    # Between two screenshots, or in one slice of sound.
    seconds = models.FloatField()
    idle_seconds = models.PositiveIntegerField(null=True)
    origin = models.CharField(max_length=32)
    callback_url = EncryptedTextField(blank=True)
    results = models.CharField(max_length=8, choices=Results, default=Results.NONE)
    policy_name = models.CharField(max_length=100)
    policy_version = models.PositiveIntegerField()
    rules = models.JSONField(default=dict)
    created_at = models.DateTimeField(auto_now_add=True)
    ended_at = models.DateTimeField(null=True, db_index=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["room", "user", "medium"],
                condition=models.Q(ended_at=None),
                name="one_standing_order",
            )
        ]


class Stream(Leased):
    """One user's media, from the moment that an order covers it until none does."""

    TASK_KIND = "stream"

    task = models.OneToOneField(Task, models.CASCADE, related_name="stream")
    room = models.ForeignKey(Room, models.CASCADE, null=True, related_name="streams")
    user = models.CharField(max_length=LONGEST_NAME, blank=True)
    picture_order = models.ForeignKey(Order, models.RESTRICT, null=True, related_name="+")
    sound_order = models.ForeignKey(Order, models.RESTRICT, null=True, related_name="+")
    # Rises with every change that its worker must read.
    revision = models.PositiveIntegerField(default=0)
    # Why no order covers it any more. Its worker then judges what it holds, and ends the task.
    closed_because = models.CharField(max_length=16, blank=True, db_index=True)

    claimed_at = models.DateTimeField(null=True)
    # When media last came, and the second of the stream's clock that it reached.
    media_at = models.DateTimeField(null=True)
    reached = models.FloatField(default=0)
    # By medium, the second up to which the results are stored.
    judged = models.JSONField(default=dict)
    # Why no media comes, as `{code, message}`.
    trouble = models.JSONField(default=dict)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["room", "user"], condition=models.Q(closed_because=""), name="one_stream"
            )
        ]

    @property
    def silence(self) -> float | None:
        """Seconds since media last came. None if none ever has."""
        return (timezone.now() - self.media_at).total_seconds() if self.media_at else None

    @property
    def orders(self) -> dict[Medium, Order]:
        both = {Medium.PICTURE: self.picture_order, Medium.SOUND: self.sound_order}
        return {medium: order for medium, order in both.items() if order}


class ResultFile(models.Model):
    """The screenshot or slice of sound that a callback links to."""

    KEPT_FOR = timedelta(days=1)

    task = models.ForeignKey(Task, models.CASCADE, related_name="+")
    name = models.CharField(max_length=255)
    created_at = models.DateTimeField(auto_now_add=True, db_index=True)

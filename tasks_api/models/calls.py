"""Live calls. What was found in one is stored with its task, as for a file."""

from django.db import models

from tasks_api.models.accounts import User
from tasks_api.models.tasks import Task


class Platform(models.TextChoices):
    PHONE = "phone"
    WECHAT = "wechat"
    QQ = "qq"
    VIDEO_CALL = "video_call"
    OTHER = "other"


class Call(models.Model):
    """Change it only while holding the lock on its task."""

    TASK_KIND = "call"

    # The `call_id` of the API. A client may choose it, so it cannot come from a sequence.
    number = models.PositiveBigIntegerField(unique=True)
    task = models.OneToOneField(Task, models.CASCADE, related_name="call")
    user = models.ForeignKey(User, models.SET_NULL, null=True, related_name="calls")
    platform = models.CharField(max_length=16, choices=Platform)
    # The other party's number or name.
    target = models.CharField(max_length=100, blank=True)

    level = models.PositiveSmallIntegerField(default=1)
    # By signal, the evidence summed so far; and the signal behind the latest rise.
    evidence = models.JSONField(default=dict)
    cause = models.CharField(max_length=32, blank=True)

    # The socket that holds the call. Unless it is renewed, the call ends at `lease_ends`.
    lease = models.CharField(max_length=32, blank=True)
    lease_ends = models.DateTimeField(null=True, db_index=True)
    # The moment that is second 0 on the call's clock.
    clock_origin = models.DateTimeField(null=True)
    hung_up_at = models.DateTimeField(null=True)
    # By lane, `[number, second]` of the last piece that was taken in, and of the last one judged.
    received = models.JSONField(default=dict)
    judged = models.JSONField(default=dict)
    # How far into the call its recording reaches.
    recorded_until = models.FloatField(default=0)


class KeptPiece(models.Model):
    """Sound or a frame of a call that has reached level 2. The recording is made of these."""

    call = models.ForeignKey(Call, models.CASCADE, related_name="kept_pieces")
    medium = models.CharField(max_length=16)
    start = models.FloatField()
    end = models.FloatField()
    name = models.CharField(max_length=255)

    class Meta:
        ordering = ["start", "id"]


class LoginAttempt(models.Model):
    """A try at a password that has not succeeded. The account is named only by a hash."""

    account = models.CharField(max_length=64, db_index=True)
    address = models.CharField(max_length=64, db_index=True)
    created_at = models.DateTimeField(auto_now_add=True, db_index=True)

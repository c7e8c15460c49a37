from django.db import models

from tasks_api.models.accounts import Project
from tasks_api.models.fields import EncryptedTextField, new_id
from tasks_api.models.jobs import Leased
from tasks_api.models.tasks import Task


class Endpoint(models.Model):
    """An address that gets a project's events, whichever API or page caused them."""

    project = models.ForeignKey(Project, models.CASCADE, related_name="endpoints")
    url = EncryptedTextField()
    # None takes every event, also those of later releases.
    events = models.JSONField(null=True, blank=True)
    created_at = models.DateTimeField(auto_now_add=True)

    def takes(self, event: str) -> bool:
        return self.events is None or event in self.events


class DeliveryState(models.TextChoices):
    PENDING = "pending"
    DELIVERED = "delivered"
    FAILED = "failed"


class Delivery(Leased):
    """One webhook message, written in the transaction that caused it."""

    id = models.CharField(primary_key=True, max_length=32, default=new_id, editable=False)
    project = models.ForeignKey(Project, models.CASCADE, related_name="deliveries")
    task = models.ForeignKey(Task, models.CASCADE, null=True, related_name="deliveries")
    event = models.CharField(max_length=64)
    url = EncryptedTextField()
    # The URL without its password and query: safe to show, and what slow receivers are told by.
    receiver = models.TextField()
    body = models.TextField()
    # The vendor whose signature and rules of delivery apply. Empty for our own events.
    dialect = models.CharField(max_length=32, blank=True)
    # Further headers as JSON. They can hold the receiver's credentials.
    headers = EncryptedTextField(blank=True)
    state = models.CharField(max_length=16, choices=DeliveryState, default=DeliveryState.PENDING)
    # Its last attempt found the host down, so it is sent as soon as another gets through.
    awaits_host = models.BooleanField(default=False)
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        verbose_name_plural = "deliveries"
        indexes = [models.Index(fields=["state", "due_at"])]


class DeliveryAttempt(models.Model):
    delivery = models.ForeignKey(Delivery, models.CASCADE, related_name="attempt_log")
    status = models.PositiveSmallIntegerField(null=True)
    error = models.TextField(blank=True)
    seconds = models.FloatField()
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        ordering = ["id"]

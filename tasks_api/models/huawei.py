"""What Huawei's API adds to a task."""

import json
from typing import Any

from django.db import models

from tasks_api.models.accounts import Project
from tasks_api.models.fields import EncryptedTextField
from tasks_api.models.tasks import Task, TaskState


class HuaweiTask(models.Model):
    task = models.OneToOneField(Task, models.CASCADE, primary_key=True, related_name="huawei")
    service = models.CharField(max_length=32)
    service_version = models.CharField(max_length=7)
    description = models.TextField(blank=True)
    creator = models.CharField(max_length=200)
    # Both as the client gets them back.
    input = models.JSONField()
    service_config = models.JSONField(default=dict)
    # What `service_config` asks of the result file, as the fields of `ResultOptions`.
    result_options = models.JSONField(default=dict)
    # Encrypted, because a webhook's address and headers hold the receiver's credentials.
    output_json = EncryptedTextField()
    # For the request that asks where an `edgerestful` stream is.
    input_headers_json = EncryptedTextField(blank=True, default="")

    # The end and the decision that the outputs last got, so that neither is announced twice.
    published_revision = models.CharField(max_length=80, blank=True)
    result_written = models.BooleanField(default=False)
    publish_error = models.TextField(blank=True)
    hosted_until = models.DateTimeField(null=True, blank=True)

    @property
    def output(self) -> dict[str, Any]:
        return json.loads(self.output_json)

    @property
    def input_headers(self) -> dict[str, str]:
        return json.loads(self.input_headers_json or "{}")

    @property
    def has_result(self) -> bool:
        """A stream ends by being stopped."""
        was_watched = self.task.is_live and self.task.has_ended and bool(self.task.suggestion)
        return was_watched or self.task.state == TaskState.SUCCEEDED

    @property
    def revision(self) -> str:
        moments = (self.task.finished_at, self.task.decided_at)
        return " ".join(moment.isoformat() for moment in moments if moment)

    @property
    def hosted_key(self) -> str:
        return f"hosting/{self.task_id}/result.json"


class HostedResult(models.Model):
    """An object in the project's bucket that goes when it expires or its task is deleted."""

    project = models.ForeignKey(Project, models.CASCADE, related_name="+")
    task = models.OneToOneField(Task, models.SET_NULL, null=True, related_name="+")
    key = models.CharField(max_length=100)
    expires_at = models.DateTimeField(db_index=True)


class DisStream(models.Model):
    """A Redis stream's name. It belongs to the first project that asks for it."""

    name = models.CharField(primary_key=True, max_length=64)
    project = models.ForeignKey(Project, models.CASCADE, related_name="dis_streams")

"""Uploads that can be resumed."""

from django.db import models

from tasks_api.models.accounts import Project
from tasks_api.models.fields import new_id
from tasks_api.models.media import Blob


class Upload(models.Model):
    id = models.CharField(primary_key=True, max_length=32, default=new_id, editable=False)
    project = models.ForeignKey(Project, models.CASCADE, related_name="uploads")
    name = models.CharField(max_length=255, blank=True)
    # The Upload-Metadata header, which is given back as it came.
    metadata = models.TextField(blank=True)
    length = models.BigIntegerField()
    offset = models.BigIntegerField(default=0)
    # The whole file. Once a task has it, only tasks keep it, so deleting them deletes it.
    blob = models.ForeignKey(Blob, models.CASCADE, null=True, related_name="+")
    expires_at = models.DateTimeField(db_index=True)


class UploadPiece(models.Model):
    """Pieces are blobs, so any web process can take the next one."""

    upload = models.ForeignKey(Upload, models.CASCADE, related_name="pieces")
    offset = models.BigIntegerField()
    blob = models.ForeignKey(Blob, models.PROTECT, related_name="upload_pieces")

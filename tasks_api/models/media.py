from django.db import models

from tasks_api.models.accounts import Project
from tasks_api.models.fields import new_id


class Blob(models.Model):
    """Stored bytes that never change. They go when no task and no object refers to them."""

    id = models.CharField(primary_key=True, max_length=32, default=new_id, editable=False)
    project = models.ForeignKey(Project, models.PROTECT, related_name="blobs")
    size = models.BigIntegerField()
    sha256 = models.CharField(max_length=64)
    # Object stores' clients expect it as the ETag.
    md5 = models.CharField(max_length=32)
    created_at = models.DateTimeField(auto_now_add=True)

    @property
    def storage_name(self) -> str:
        # No part of the name comes from a user.
        return f"blobs/{self.id[:2]}/{self.id}"


class StoredObject(models.Model):
    """A name for a blob. Overwriting it leaves earlier tasks with the bytes that they checked."""

    project = models.ForeignKey(Project, models.CASCADE, related_name="stored_objects")
    bucket = models.CharField(max_length=63)
    key = models.CharField(max_length=1024)
    blob = models.ForeignKey(Blob, models.PROTECT, related_name="stored_objects")
    updated_at = models.DateTimeField(auto_now=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["project", "bucket", "key"], name="one_object_a_key")
        ]

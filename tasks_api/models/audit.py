from django.db import models

from tasks_api.models.accounts import Project


class AuditEntry(models.Model):
    """Who changed what. Database triggers refuse every update and delete.

    The actor and the subject are plain text, so that an entry outlives both.
    """

    project = models.ForeignKey(Project, models.PROTECT, related_name="audit_entries")
    actor = models.CharField(max_length=200)
    action = models.CharField(max_length=64)
    subject = models.CharField(max_length=200)
    details = models.JSONField(default=dict)
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        verbose_name_plural = "audit entries"
        indexes = [models.Index(fields=["project", "subject"])]

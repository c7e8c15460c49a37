"""The Django admin: raw records for the operator. Changes that need an audit entry are not here."""

from typing import Any

from django.contrib import admin
from django.contrib.auth.admin import UserAdmin
from django.http import HttpRequest

from tasks_api import models
from tasks_api.models.fields import EncryptedTextField

LIST_COLUMNS: dict[Any, tuple[str, ...]] = {
    models.ApiKey: ("access_key", "project", "created_at", "revoked_at"),
    models.AuditEntry: ("created_at", "project", "actor", "action", "subject"),
    models.Delivery: ("created_at", "project", "event", "receiver", "state", "attempts"),
    models.DeliveryAttempt: ("created_at", "delivery_id", "status", "error"),
    models.Job: ("task", "kind", "attempts", "due_at", "lease_ends"),
    models.Membership: ("user", "project", "role"),
    models.Policy: ("name", "project", "version", "updated_at"),
    models.Project: ("name", "id", "bucket", "created_at"),
    models.Review: ("created_at", "task", "decision", "actor"),
    models.Segment: ("task", "start", "end", "form", "label", "confidence", "suggestion"),
    models.StoredObject: ("key", "bucket", "project", "updated_at"),
    models.Task: ("name", "project", "state", "suggestion", "decision", "created_at"),
    models.Term: ("text", "project", "list_name", "label", "suggestion"),
    models.Worker: ("name", "queue", "seen_at"),
}


class ReadOnlyAdmin(admin.ModelAdmin):
    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def get_exclude(self, request: HttpRequest, obj: Any = None) -> list[str]:
        fields = self.model._meta.fields
        return [field.name for field in fields if isinstance(field, EncryptedTextField)]


admin.site.site_header = admin.site.site_title = "Screenroom records"
admin.site.register(models.User, UserAdmin)
for model, columns in LIST_COLUMNS.items():
    admin.site.register(model, ReadOnlyAdmin, list_display=columns)

"""The Django admin: raw records for the operator. Changes that need an audit entry are not here."""

from typing import Any

from django.apps import apps
from django.contrib import admin
from django.contrib.auth.admin import UserAdmin
from django.db.models import BinaryField, JSONField, TextField
from django.http import HttpRequest

from tasks_api import models
from tasks_api.models.fields import EncryptedTextField

MOST_COLUMNS = 6
LIST_COLUMNS: dict[Any, tuple[str, ...]] = {
    models.ApiKey: ("access_key", "name", "project", "created_at", "revoked_at"),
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
        return [field.name for field in self.model._meta.fields if _is_secret(field)]


class AccountAdmin(UserAdmin):
    fieldsets = (*(UserAdmin.fieldsets or ()), ("Screenroom", {"fields": ("phone", "home")}))


def _is_secret(field: Any) -> bool:
    return isinstance(field, EncryptedTextField | BinaryField) or "token" in field.name


def _first_columns(model: Any) -> list[str]:
    """Of a related row only the key, so that a list takes one query."""
    short = (field for field in model._meta.fields if not isinstance(field, JSONField | TextField))
    return [field.attname for field in short if not _is_secret(field)][:MOST_COLUMNS]


admin.site.site_header = admin.site.site_title = "Screenroom records"
admin.site.register(models.User, AccountAdmin)
for model in apps.get_app_config("tasks_api").get_models():
    if model is not models.User:
        columns = LIST_COLUMNS.get(model) or _first_columns(model)
        admin.site.register(model, ReadOnlyAdmin, list_display=columns)

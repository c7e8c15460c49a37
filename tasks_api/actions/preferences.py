"""Personal settings belong to no project, so they leave no audit entry."""

from typing import Any

from tasks_api.models import User
from tasks_api.models.preferences import Preferences


def save_preferences(user: User, **values: Any) -> None:
    Preferences.objects.update_or_create(user=user, defaults=values)

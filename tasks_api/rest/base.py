from typing import Any, cast

from django.db.models import QuerySet
from rest_framework.generics import GenericAPIView

from tasks_api.actions.audit import Actor
from tasks_api.models import ApiKey, Project


class ProjectView(GenericAPIView):
    """A view that sees only the rows of its key's project."""

    @property
    def project(self) -> Project:
        return cast(ApiKey, self.request.auth).project

    @property
    def actor(self) -> Actor:
        return Actor.of_key(cast(ApiKey, self.request.auth))

    def get_queryset(self) -> QuerySet[Any]:
        if getattr(self, "swagger_fake_view", False):
            return super().get_queryset().none()
        return super().get_queryset().filter(project=self.project)

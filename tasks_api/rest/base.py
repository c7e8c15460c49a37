from typing import Any, cast

from django.db.models import QuerySet
from django_filters.rest_framework import DjangoFilterBackend
from rest_framework.generics import GenericAPIView

from tasks_api.actions.audit import Actor
from tasks_api.errors import Refusal
from tasks_api.models import ApiKey, Project


class ProjectView(GenericAPIView):
    """A view that sees only the rows of its key's project."""

    project_field = "project"

    @property
    def project(self) -> Project:
        return cast(ApiKey, self.request.auth).project

    @property
    def actor(self) -> Actor:
        return Actor.of_key(cast(ApiKey, self.request.auth))

    def get_queryset(self) -> QuerySet[Any]:
        if getattr(self, "swagger_fake_view", False):
            return super().get_queryset().none()
        return super().get_queryset().filter(**{self.project_field: self.project})

    def filter_queryset(self, queryset: QuerySet[Any]) -> QuerySet[Any]:
        """A misspelt filter would return everything, so a list refuses one."""
        if getattr(self, "action", None) == "list":
            filters = DjangoFilterBackend().get_filterset_class(self, queryset)
            known = ["cursor", "limit", *(filters.base_filters if filters else ())]
            if unknown := sorted(set(self.request.query_params) - set(known)):
                message = f"Unknown parameter {unknown[0]}. This list takes {', '.join(known)}."
                raise Refusal("invalid_request", message, field=unknown[0])
        return super().filter_queryset(queryset)

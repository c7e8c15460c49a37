from typing import Any, cast

from django.db.models import QuerySet
from django_filters.rest_framework import DjangoFilterBackend
from rest_framework.generics import GenericAPIView
from rest_framework.parsers import MultiPartParser
from rest_framework.permissions import SAFE_METHODS
from rest_framework.request import Request

from tasks_api import bodies, keys
from tasks_api.actions.audit import Actor
from tasks_api.errors import Refusal
from tasks_api.models import ApiKey, Project, Scope


class ProjectView(bodies.AdmitsBodies, GenericAPIView):
    """A view that sees only the rows of its key's project."""

    project_field = "project"
    # By action or method. Otherwise reading takes `read`, and a change takes `full`.
    scopes: dict[str, Scope] = {}

    def check_permissions(self, request: Request) -> None:
        super().check_permissions(request)
        usual = Scope.READ if request.method in SAFE_METHODS else Scope.FULL
        asked = getattr(self, "action", None) or str(request.method).lower()
        keys.allow(request._request, cast(ApiKey, request.auth), self.scopes.get(asked, usual))

    def body_limit(self) -> bodies.Limit:
        takes_files = MultiPartParser in self.parser_classes and self.request.method == "POST"
        if takes_files and bodies.is_multipart(self.request._request):
            return self.file_limit().in_form()
        return bodies.JSON

    def file_limit(self) -> bodies.Limit:
        return bodies.file_limit()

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

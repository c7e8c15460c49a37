"""The OpenAPI description, and its page."""

from typing import Any

from drf_spectacular.extensions import OpenApiAuthenticationExtension
from drf_spectacular.openapi import AutoSchema
from drf_spectacular.utils import OpenApiResponse
from rest_framework import serializers


class BearerScheme(OpenApiAuthenticationExtension):
    target_class = "tasks_api.rest.authentication.BearerAuthentication"
    name = "bearer"

    def get_security_definition(self, auto_schema: AutoSchema) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer", "description": "From `screenroom key`."}


class ProblemSerializer(serializers.Serializer):
    def get_fields(self) -> dict[str, serializers.Field]:
        return {
            "code": serializers.CharField(),
            "message": serializers.CharField(),
            "fields": serializers.DictField(
                child=serializers.ListField(child=serializers.CharField())
            ),
        }


class FailureSerializer(serializers.Serializer):
    error = ProblemSerializer()


class SchemaWithErrors(AutoSchema):
    failure: Any = FailureSerializer

    def _get_response_bodies(self, direction: Any = "response") -> dict[str, Any]:
        failure = OpenApiResponse(self.failure, "The request was refused.")
        bodies = super()._get_response_bodies(direction)
        return {**bodies, "4XX": self._get_response_for_code(failure, "4XX", direction=direction)}

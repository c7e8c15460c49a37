from typing import Any

from django.core.exceptions import ValidationError
from rest_framework import serializers
from rest_framework.exceptions import NotFound
from rest_framework.pagination import CursorPagination
from rest_framework.request import Request
from rest_framework.response import Response

from tasks_api.errors import Refusal


class NewestFirst(CursorPagination):
    ordering = ("-created_at", "-id")
    page_size = 50
    page_size_query_param = "limit"
    max_page_size = 200

    def paginate_queryset(self, queryset: Any, request: Request, view: Any = None) -> Any:
        try:
            return super().paginate_queryset(queryset, request, view)
        except (NotFound, ValidationError, ValueError, OverflowError) as error:
            message = "This is not a cursor of this list. Follow `next` as it is given."
            raise Refusal("invalid_request", message, field="cursor") from error

    def get_page_size(self, request: Request) -> int:
        limit = serializers.IntegerField(min_value=1)
        try:
            asked = limit.run_validation(request.query_params.get("limit") or self.page_size)
        except serializers.ValidationError as error:
            raise serializers.ValidationError({"limit": error.detail}) from error
        return min(asked, self.max_page_size)

    def get_paginated_response(self, data: Any) -> Response:
        return Response({"results": data, "next": self.get_next_link()})

    def get_paginated_response_schema(self, schema: dict[str, Any]) -> dict[str, Any]:
        link = {"type": "string", "format": "uri", "nullable": True}
        return {
            "type": "object",
            "required": ["results", "next"],
            "properties": {"results": schema, "next": link},
        }


class ByName(NewestFirst):
    ordering = ("name", "id")


class ByTime(NewestFirst):
    ordering = ("time", "id")

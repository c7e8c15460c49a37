from drf_spectacular.utils import extend_schema, extend_schema_field, inline_serializer
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from tasks_api.actions.retention import count_expired, set_retention
from tasks_api.models.operations import Retention
from tasks_api.rest.base import ProjectView
from tasks_api.rest.fields import StrictSerializer


def _days(what: str) -> serializers.IntegerField:
    return serializers.IntegerField(
        min_value=1,
        max_value=Retention.MOST_DAYS,
        allow_null=True,
        help_text=f"For {what}. null keeps them for ever.",
    )


class RetentionSerializer(StrictSerializer):
    passed_days = _days("tasks that passed")
    other_days = _days("tasks that were blocked, failed or were stopped")
    file_days = _days("bucket objects and VOD files")
    expired = serializers.SerializerMethodField(help_text="What the next tidy will delete.")

    @extend_schema_field(
        inline_serializer(
            "Expired", {"tasks": serializers.IntegerField(), "files": serializers.IntegerField()}
        )
    )
    def get_expired(self, retention: Retention) -> dict[str, int]:
        return count_expired(retention)


class RetentionView(ProjectView):
    serializer_class = RetentionSerializer

    @extend_schema(summary="How many days the project keeps tasks and files")
    def get(self, request: Request) -> Response:
        return Response(RetentionSerializer(Retention.of(self.project)).data)

    @extend_schema(summary="Change how many days the project keeps tasks and files")
    def patch(self, request: Request) -> Response:
        asked = RetentionSerializer(data=request.data, partial=True)
        asked.is_valid(raise_exception=True)
        retention = set_retention(self.project, actor=self.actor, **asked.validated_data)
        return Response(RetentionSerializer(retention).data)

from typing import Any

import django_filters
from django.db.models import F, QuerySet
from django.urls import reverse
from drf_spectacular.utils import extend_schema, extend_schema_view
from rest_framework import mixins, serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.viewsets import ViewSetMixin

from tasks_api.actions.appeals import file_appeal
from tasks_api.errors import NotFound
from tasks_api.models import Scope
from tasks_api.models.quality import Recheck
from tasks_api.rest.base import ProjectView
from tasks_api.rest.fields import StrictSerializer
from tasks_api.rest.representations import AppealSerializer
from tasks_api.rest.task_requests import NewTaskSerializer


class NewAppealSerializer(StrictSerializer):
    task = serializers.CharField(max_length=64)
    reason = serializers.CharField(max_length=5000, help_text="In the words of whoever appeals.")
    metadata = serializers.DictField(required=False, allow_null=True, help_text="Yours.")

    def validate_metadata(self, metadata: Any) -> Any:
        return NewTaskSerializer().validate_metadata(metadata)


class AppealFilter(django_filters.FilterSet):
    task = django_filters.CharFilter("task_id")
    state = django_filters.ChoiceFilter(
        choices=[("open", "open"), ("decided", "decided")], method="in_state"
    )
    outcome = django_filters.ChoiceFilter(
        choices=[("upheld", "upheld"), ("overturned", "overturned")], method="with_outcome"
    )

    def in_state(self, appeals: QuerySet[Recheck], _: str, state: str) -> QuerySet[Recheck]:
        return appeals.filter(decision__isnull=state == "open")

    def with_outcome(self, appeals: QuerySet[Recheck], _: str, outcome: str) -> QuerySet[Recheck]:
        decided = appeals.exclude(decision=None)
        choose = decided.filter if outcome == "upheld" else decided.exclude
        return choose(decision=F("first_decision"))


@extend_schema_view(
    list=extend_schema(summary="List appeals, newest first"),
    retrieve=extend_schema(summary="Show an appeal"),
)
class AppealViewSet(ViewSetMixin, mixins.ListModelMixin, mixins.RetrieveModelMixin, ProjectView):
    queryset = Recheck.objects.appeals()
    serializer_class = AppealSerializer
    scopes = {"create": Scope.SUBMIT}
    filterset_class = AppealFilter
    lookup_value_regex = r"[\w-]+"

    @extend_schema(
        summary="Appeal a task's pass or block",
        request=NewAppealSerializer,
        responses={201: AppealSerializer},
    )
    def create(self, request: Request) -> Response:
        form = NewAppealSerializer(data=request.data)
        form.is_valid(raise_exception=True)
        given = form.validated_data
        task = self.project.tasks.filter(pk=given["task"]).first()
        if task is None:
            raise NotFound("not_found", "There is no such task.", field="task")
        metadata = given.get("metadata") or {}
        appeal = file_appeal(task, given["reason"], metadata=metadata, actor=self.actor)
        location = {"Location": reverse("api-appeal-detail", args=[appeal.id])}
        return Response(self.get_serializer(appeal).data, status=201, headers=location)

from typing import Any

from django.urls import reverse
from drf_spectacular.utils import OpenApiParameter, extend_schema, extend_schema_view
from rest_framework import mixins, serializers
from rest_framework.decorators import action
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.viewsets import ViewSetMixin

from tasks_api.actions import reviews, tasks, uploads
from tasks_api.errors import Refusal
from tasks_api.models import Scope, Task
from tasks_api.models.choices import LABELS
from tasks_api.rest.base import ProjectView
from tasks_api.rest.fields import Choice
from tasks_api.rest.pagination import ByTime
from tasks_api.rest.parsers import AnyEncodingJSONParser
from tasks_api.rest.representations import (
    FrameSerializer,
    NotesSerializer,
    TaskSerializer,
    TranscriptSerializer,
)
from tasks_api.rest.statements import StatementSerializer
from tasks_api.rest.task_requests import DecisionSerializer, NewTaskSerializer, TaskFilter
from tasks_api.rules import DEFAULT_RULES
from tasks_api.statements import statement_of

IDEMPOTENCY_KEY = OpenApiParameter(
    "Idempotency-Key",
    location=OpenApiParameter.HEADER,
    description="Repeating a request with the same key returns the first one's task, with 200.",
)


class TaskDecisionSerializer(DecisionSerializer):
    label = Choice(  # type: ignore[assignment]
        LABELS, required=False, allow_null=True, help_text="The ground of a block."
    )
    remember = serializers.BooleanField(
        required=False, help_text="Adds a blocked file to the hash bank."
    )


@extend_schema_view(
    list=extend_schema(summary="List tasks, newest first"),
    retrieve=extend_schema(summary="Show a task"),
)
class TaskViewSet(ViewSetMixin, mixins.ListModelMixin, mixins.RetrieveModelMixin, ProjectView):
    queryset = Task.objects.select_related("blob").prefetch_related("segments", "reviews")
    serializer_class = TaskSerializer
    parser_classes = [AnyEncodingJSONParser, MultiPartParser]
    scopes = dict.fromkeys(("create", "stop", "retry"), Scope.SUBMIT)
    filterset_class = TaskFilter
    lookup_value_regex = r"[\w-]+"

    @extend_schema(
        summary="Submit a file, a URL, a stored object or a resumable upload",
        request=NewTaskSerializer,
        responses={201: TaskSerializer, 200: TaskSerializer},
        parameters=[IDEMPOTENCY_KEY],
    )
    def create(self, request: Request) -> Response:
        form = NewTaskSerializer(data=request.data)
        form.is_valid(raise_exception=True)
        given = dict(form.validated_data)
        key = request.headers.get("Idempotency-Key", "").strip()
        if len(key) > 255:
            raise Refusal("invalid_request", "Idempotency-Key may hold at most 255 characters.")
        upload = "upload" in given and uploads.find_upload(self.project, given.pop("upload"))
        submission = tasks.Submission(
            source=tasks.Source.from_pieces(upload) if upload else self._take_source(given),
            rules={name: given.pop(name) for name in DEFAULT_RULES if name in given},
            idempotency_key=key,
            **given,
        )
        task, created = tasks.submit_task(self.project, submission, actor=self.actor)
        if upload:
            uploads.let_go(upload)
        response = self._show(task, status=201 if created else 200)
        response["Location"] = reverse("api-task-detail", args=[task.id])
        return response

    def _take_source(self, given: dict[str, Any]) -> tasks.Source:
        if "file" in given:
            return tasks.Source.from_upload(self.project, given.pop("file"))
        if "url" in given:
            return tasks.Source.from_url(given.pop("url"))
        return tasks.Source.from_object(self.project, **given.pop("object"))

    @extend_schema(
        summary="Delete a task with its media, evidence and transcript",
        description="202 means that a worker holds it; it is DELETING until the worker lets go.",
        responses={202: None, 204: None},
    )
    def destroy(self, request: Request, pk: str) -> Response:
        gone = tasks.delete_task(self.get_object(), actor=self.actor)
        return Response(status=204 if gone else 202)

    @extend_schema(summary="Stop a task that has not ended", request=None)
    @action(["post"], detail=True)
    def stop(self, request: Request, pk: str) -> Response:
        return self._show(tasks.stop_task(self.get_object(), actor=self.actor))

    @extend_schema(summary="Run a FAILED or STOPPED task again", request=None)
    @action(["post"], detail=True)
    def retry(self, request: Request, pk: str) -> Response:
        return self._show(tasks.retry_task(self.get_object(), actor=self.actor))

    @extend_schema(summary="Pass or block a task", request=TaskDecisionSerializer)
    @action(["post"], detail=True)
    def decision(self, request: Request, pk: str) -> Response:
        task = self.get_object()
        form = TaskDecisionSerializer(data=request.data)
        form.is_valid(raise_exception=True)
        given = {name: value for name, value in form.validated_data.items() if value is not None}
        return self._show(reviews.decide_task(task, **given, actor=self.actor))

    @extend_schema(
        summary="The statement of reasons for a block",
        description="404 with the code `not_blocked` for any other task.",
        responses=StatementSerializer,
    )
    @action(["get"], detail=True)
    def statement(self, request: Request, pk: str) -> Response:
        return Response(StatementSerializer(statement_of(self.get_object())).data)

    @extend_schema(summary="Moderators' notes, oldest first", responses=NotesSerializer)
    @action(["get"], detail=True)
    def notes(self, request: Request, pk: str) -> Response:
        return Response(NotesSerializer(self.get_object()).data)

    @extend_schema(
        summary="All speech, subtitles and screen text, flagged or not",
        responses=TranscriptSerializer,
    )
    @action(["get"], detail=True)
    def transcript(self, request: Request, pk: str) -> Response:
        return Response(TranscriptSerializer(self.get_object()).data)

    @extend_schema(
        summary="Every sampled frame with its scores, earliest first",
        description="Empty unless the task's policy has `keep_frames`.",
        responses=FrameSerializer(many=True),
        filters=False,
    )
    @action(["get"], detail=True, pagination_class=ByTime, serializer_class=FrameSerializer)
    def frames(self, request: Request, pk: str) -> Response:
        page = self.paginate_queryset(self.get_object().frames.all())
        return self.get_paginated_response(self.get_serializer(page, many=True).data)

    def _show(self, task: Task, status: int = 200) -> Response:
        return Response(self.get_serializer(task).data, status=status)

import django_filters
from django.http import HttpResponse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema, extend_schema_view
from rest_framework import mixins, serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.viewsets import ViewSetMixin

from tasks_api.actions.callbacks import discard_callback, replay_callback
from tasks_api.models.providers import Callback, CallbackState
from tasks_api.rest.base import ProjectView


class CallbackSerializer(serializers.ModelSerializer):
    provider = serializers.CharField(source="provider.name")

    class Meta:
        model = Callback
        fields = ("id", "provider", "state", "reason", "task", "created_at")


class CallbackFilter(django_filters.FilterSet):
    state = django_filters.ChoiceFilter(choices=CallbackState.choices)
    provider = django_filters.CharFilter("provider__name")
    task = django_filters.CharFilter("task_id")


def as_download(callback: Callback) -> HttpResponse:
    """A stranger wrote the body, so no browser may take it for a page."""
    disposition = {"Content-Disposition": f'attachment; filename="callback-{callback.id}.txt"'}
    return HttpResponse(bytes(callback.body), "application/octet-stream", headers=disposition)


@extend_schema_view(
    list=extend_schema(summary="List the callbacks that clouds have sent"),
    retrieve=extend_schema(summary="Show what became of a callback"),
    destroy=extend_schema(summary="Discard a callback"),
)
class CallbackViewSet(
    ViewSetMixin,
    mixins.ListModelMixin,
    mixins.RetrieveModelMixin,
    mixins.DestroyModelMixin,
    ProjectView,
):
    queryset = Callback.objects.select_related("provider").defer("body")
    project_field = "provider__project"
    serializer_class = CallbackSerializer
    filterset_class = CallbackFilter
    lookup_value_regex = r"\w+"

    def perform_destroy(self, instance: Callback) -> None:
        discard_callback(instance, actor=self.actor)

    @extend_schema(summary="Read a callback again", request=None)
    @action(["post"], detail=True)
    def replay(self, request: Request, pk: str) -> Response:
        callback = replay_callback(self.get_object(), actor=self.actor)
        return Response(CallbackSerializer(callback).data)

    @extend_schema(
        summary="The body as it came",
        responses={(200, "application/octet-stream"): OpenApiTypes.BINARY},
    )
    @action(["get"], detail=True)
    def body(self, request: Request, pk: str) -> HttpResponse:
        return as_download(self.get_object())

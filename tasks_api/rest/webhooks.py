from datetime import datetime

import django_filters
from drf_spectacular.utils import extend_schema, extend_schema_view
from rest_framework import mixins, serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.viewsets import ViewSetMixin

from tasks_api.actions.endpoints import add_endpoint, remove_endpoint, resend_delivery
from tasks_api.actions.events import EVENTS
from tasks_api.models import Delivery, DeliveryAttempt, DeliveryState, Endpoint
from tasks_api.outbound import without_secrets
from tasks_api.rest import fields
from tasks_api.rest.base import ProjectView


class EndpointSerializer(fields.StrictSerializer):
    id = serializers.IntegerField(read_only=True)
    url = serializers.CharField(max_length=2048, help_text="Shown without its password or query.")
    events = fields.CommaList(
        child=fields.Choice(EVENTS),
        required=False,
        allow_null=True,
        allow_empty=False,
        help_text="null takes every event.",
    )
    created_at = serializers.DateTimeField(read_only=True)

    def to_representation(self, instance: Endpoint) -> dict[str, object]:
        return super().to_representation(instance) | {"url": without_secrets(instance.url)}


@extend_schema_view(
    list=extend_schema(summary="List webhook endpoints"),
    create=extend_schema(summary="Send the project's events to an address"),
    destroy=extend_schema(summary="Remove a webhook endpoint"),
)
class EndpointViewSet(
    ViewSetMixin,
    mixins.ListModelMixin,
    mixins.CreateModelMixin,
    mixins.DestroyModelMixin,
    ProjectView,
):
    queryset = Endpoint.objects.all()
    serializer_class = EndpointSerializer

    def perform_create(self, serializer: serializers.BaseSerializer) -> None:
        given = serializer.validated_data
        serializer.instance = add_endpoint(self.project, **given, actor=self.actor)

    def perform_destroy(self, instance: Endpoint) -> None:
        remove_endpoint(instance, actor=self.actor)


class AttemptSerializer(serializers.ModelSerializer):
    class Meta:
        model = DeliveryAttempt
        fields = ("status", "error", "seconds", "created_at")


class DeliverySerializer(serializers.ModelSerializer):
    attempts = AttemptSerializer(many=True, source="attempt_log")
    next_attempt_at = serializers.SerializerMethodField()

    class Meta:
        model = Delivery
        fields = (
            *("id", "task", "event", "dialect", "receiver", "state", "attempts"),
            *("next_attempt_at", "created_at"),
        )

    def get_next_attempt_at(self, delivery: Delivery) -> datetime | None:
        return delivery.due_at if delivery.state == DeliveryState.PENDING else None


class DeliveryFilter(django_filters.FilterSet):
    state = django_filters.ChoiceFilter(choices=DeliveryState.choices)
    task = django_filters.CharFilter("task_id")
    event = django_filters.CharFilter()


@extend_schema_view(list=extend_schema(summary="List webhook deliveries with their attempts"))
class DeliveryViewSet(ViewSetMixin, mixins.ListModelMixin, ProjectView):
    queryset = Delivery.objects.defer("body").prefetch_related("attempt_log")
    serializer_class = DeliverySerializer
    filterset_class = DeliveryFilter
    lookup_value_regex = r"\w+"

    @extend_schema(summary="Send a delivery again now", request=None)
    @action(["post"], detail=True)
    def resend(self, request: Request, pk: str) -> Response:
        delivery = resend_delivery(self.get_object(), actor=self.actor)
        return Response(DeliverySerializer(delivery).data)

import math
from dataclasses import asdict
from typing import Any

from django.utils.translation import gettext_lazy as _
from drf_spectacular.utils import extend_schema, extend_schema_field, extend_schema_view
from rest_framework import mixins, serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.viewsets import ViewSetMixin

from tasks_api.actions import providers
from tasks_api.clouds.client import callback_url
from tasks_api.clouds.endpoints import HOST_PART
from tasks_api.clouds.usage import usage_of
from tasks_api.models import Scope
from tasks_api.models.providers import Provider, ProviderKind
from tasks_api.rest import fields
from tasks_api.rest.base import ProjectView
from tasks_api.rest.pagination import ByName
from tasks_api.rest.policies import NAME_PATTERN

_KEY = r"[!-~]+", _("This has a space or a letter that no key has. Copy it again.")
_ID = HOST_PART.pattern, _("Use letters, digits, dots, hyphens and underscores.")
_ONE_LINE = _("Use one line.")


class _OptionalText(serializers.RegexField):
    """Null and an empty text both mean that it is not set."""

    def __init__(self, pattern: str = ".+", advice: Any = _ONE_LINE, **options: Any) -> None:
        options |= {"required": False, "allow_blank": True, "allow_null": True}
        super().__init__(f"^{pattern}$", error_messages={"invalid": advice}, **options)

    def run_validation(self, data: Any = serializers.empty) -> Any:
        return super().run_validation(data) or ""


class AgreementSerializer(serializers.Serializer):
    agreed = serializers.IntegerField()
    decided = serializers.IntegerField()


class UsageSerializer(serializers.Serializer):
    minutes_sent = serializers.FloatField(help_text="In this calendar month, by UTC.")
    minutes_saved = serializers.FloatField(help_text="Kept back by `local_first` in this month.")
    cloud_agreement = AgreementSerializer()
    local_agreement = AgreementSerializer()


class ProviderSerializer(fields.StrictSerializer):
    id = serializers.CharField(read_only=True)
    name = serializers.RegexField(
        f"^{NAME_PATTERN}$",
        max_length=58,
        error_messages={
            "invalid": _("Use letters, digits, spaces, dots, hyphens and underscores.")
        },
    )
    kind = fields.Choice(ProviderKind.values)
    endpoint = _OptionalText(max_length=300, help_text="`scheme://host[:port]`.")
    access_key = _OptionalText(*_KEY, max_length=256, write_only=True)
    secret_key = _OptionalText(*_KEY, max_length=256, write_only=True)
    project_id = _OptionalText(*_ID, source="cloud_project_id", help_text="Huawei's.")
    bucket = _OptionalText(*_ID, help_text="Tencent CI's.")
    region = _OptionalText(*_ID)
    app_id = _OptionalText(*_ID, help_text="VOD's `SubAppId`, or Volcengine's `AppId`.")
    template = _OptionalText(max_length=100, help_text="VOD's `Definition`, or CI's `BizType`.")
    upload_endpoint = _OptionalText(
        max_length=300, help_text="Where COS takes uploads. Without it the cloud gets a link."
    )
    callback_secret = _OptionalText(
        max_length=256, write_only=True, help_text="What VOD or Volcengine signs callbacks with."
    )
    monthly_minutes = serializers.FloatField(
        required=False, allow_null=True, min_value=0, help_text="null sets no cap."
    )
    deadline_seconds = serializers.IntegerField(
        required=False, min_value=1, max_value=48 * 3600, help_text="How long a task waits for it."
    )
    has_keys = serializers.BooleanField(read_only=True)
    has_callback_secret = serializers.SerializerMethodField()
    callback_url = serializers.SerializerMethodField()
    usage = serializers.SerializerMethodField()
    created_at = serializers.DateTimeField(read_only=True)

    def validate_monthly_minutes(self, minutes: float | None) -> float | None:
        if minutes is not None and not math.isfinite(minutes):
            raise serializers.ValidationError("A valid number is required.")
        return minutes

    def get_has_callback_secret(self, provider: Provider) -> bool:
        return bool(provider.callback_secret)

    def get_callback_url(self, provider: Provider) -> str:
        return callback_url(provider, self.context.get("request"))

    @extend_schema_field(UsageSerializer)
    def get_usage(self, provider: Provider) -> dict[str, Any]:
        return asdict(usage_of(provider))


class ConnectionSerializer(serializers.Serializer):
    ok = serializers.BooleanField()
    message = serializers.CharField()


class CloudRoomSerializer(fields.StrictSerializer):
    room = serializers.CharField(max_length=128)
    user = serializers.CharField(required=False, max_length=128, help_text="Default: everyone.")


@extend_schema_view(
    list=extend_schema(summary="List cloud providers"),
    retrieve=extend_schema(summary="Show a provider"),
    create=extend_schema(summary="Add a provider"),
    partial_update=extend_schema(summary="Change a provider"),
    destroy=extend_schema(summary="Remove a provider"),
)
class ProviderViewSet(
    ViewSetMixin,
    mixins.ListModelMixin,
    mixins.RetrieveModelMixin,
    mixins.CreateModelMixin,
    mixins.DestroyModelMixin,
    ProjectView,
):
    queryset = Provider.objects.all()
    serializer_class = ProviderSerializer
    # A provider shows its callback address, whose holder can add verdicts.
    scopes = dict.fromkeys(("list", "retrieve"), Scope.FULL)
    pagination_class = ByName
    lookup_field = "name"
    lookup_value_regex = NAME_PATTERN

    def get_object(self) -> Provider:
        """By its name, or else by its id."""
        return self.get_queryset().filter(pk=self.kwargs["name"]).first() or super().get_object()

    def perform_create(self, serializer: serializers.BaseSerializer) -> None:
        given = serializer.validated_data
        serializer.instance = providers.add_provider(self.project, given, actor=self.actor)

    def partial_update(self, request: Request, name: str) -> Response:
        provider = self.get_object()
        form = ProviderSerializer(data=request.data, partial=True)
        form.is_valid(raise_exception=True)
        provider = providers.update_provider(provider, form.validated_data, actor=self.actor)
        return Response(self.get_serializer(provider).data)

    def perform_destroy(self, instance: Provider) -> None:
        providers.remove_provider(instance, actor=self.actor)

    @extend_schema(summary="Test the connection", request=None, responses=ConnectionSerializer)
    @action(["post"], detail=True)
    def test(self, request: Request, name: str) -> Response:
        problem = providers.connection_problem(self.get_object())
        return Response({"ok": not problem, "message": problem or "The cloud accepts the keys."})

    @extend_schema(summary="Replace the callback address", request=None)
    @action(["post"], detail=True, url_path="callback-url")
    def callback_url(self, request: Request, name: str) -> Response:
        provider = providers.replace_callback_url(self.get_object(), actor=self.actor)
        return Response(self.get_serializer(provider).data)

    @extend_schema(
        summary="Have the cloud check a room that it hosts",
        request=CloudRoomSerializer,
        responses={204: None},
    )
    @action(["post"], detail=True)
    def rooms(self, request: Request, name: str) -> Response:
        return self._set_watched(True)

    @extend_schema(
        summary="Have the cloud cease to check a room",
        request=CloudRoomSerializer,
        responses={204: None},
    )
    @action(["post"], detail=True, url_path="rooms/stop")
    def stop_room(self, request: Request, name: str) -> Response:
        return self._set_watched(False)

    def _set_watched(self, watched: bool) -> Response:
        provider, form = self.get_object(), CloudRoomSerializer(data=self.request.data)
        form.is_valid(raise_exception=True)
        given = form.validated_data
        providers.set_room_watched(provider, **given, watched=watched, actor=self.actor)
        return Response(status=204)

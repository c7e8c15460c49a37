from typing import Any

from drf_spectacular.utils import extend_schema, extend_schema_view
from rest_framework import mixins, serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.viewsets import ViewSetMixin

from detection.options import Thresholds
from tasks_api.actions.policies import create_policy, delete_policy, update_policy
from tasks_api.models import Policy
from tasks_api.models.choices import LABELS
from tasks_api.rest import fields
from tasks_api.rest.base import ProjectView
from tasks_api.rest.pagination import ByName
from tasks_api.rules import DEFAULT_RULES, known_checks

NAME_PATTERN = r"\w[\w .-]*"


class ThresholdsSerializer(fields.StrictSerializer):
    review = serializers.FloatField(required=False)
    block = serializers.FloatField(required=False, allow_null=True, help_text="null never blocks.")

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        return fields.checked_options(Thresholds, attrs)


class RulesSerializer(fields.StrictSerializer):
    labels = fields.labels_field()
    labels_if_installed = serializers.BooleanField(
        required=False, help_text="Whether a label that cannot be checked is let go."
    )
    forms = fields.forms_field()
    language = fields.language_field()
    sampling = fields.SamplingSerializer(required=False)
    thresholds = serializers.DictField(
        child=ThresholdsSerializer(), required=False, help_text="By label."
    )
    required_checks = fields.CommaList(
        child=serializers.CharField(),
        required=False,
        help_text="Checks that force a review unless they ran in full.",
    )
    term_lists = fields.CommaList(
        child=serializers.CharField(max_length=100),
        required=False,
        allow_null=True,
        help_text="null uses every list.",
    )
    starter_terms = serializers.BooleanField(
        required=False, help_text="Whether the term lists that come with Screenroom apply."
    )
    keep_frames = serializers.BooleanField(
        required=False, help_text="Whether every sampled frame is stored, flagged or not."
    )
    stop_at_block = serializers.BooleanField(
        required=False, help_text="Whether checking a file ends at its first `block`."
    )
    provider = fields.provider_field()
    routing = fields.routing_field()

    def validate_thresholds(self, thresholds: dict[str, Any]) -> dict[str, Any]:
        label = fields.Choice(LABELS)
        return {label.to_internal_value(name): pair for name, pair in thresholds.items()}

    def validate_required_checks(self, names: list[str]) -> list[str]:
        check = fields.Choice(known_checks())
        return [check.to_internal_value(name) for name in names]


class PolicySerializer(RulesSerializer):
    name = serializers.RegexField(
        f"^{NAME_PATTERN}$",
        max_length=100,
        error_messages={"invalid": "Use letters, digits, spaces, dots, hyphens and underscores."},
    )
    version = serializers.IntegerField(read_only=True)

    def to_representation(self, instance: Policy) -> dict[str, Any]:
        return {"name": instance.name, "version": instance.version} | DEFAULT_RULES | instance.rules


@extend_schema_view(
    list=extend_schema(summary="List policies"),
    retrieve=extend_schema(summary="Show a policy"),
    create=extend_schema(summary="Add a policy"),
    destroy=extend_schema(summary="Delete a policy"),
)
class PolicyViewSet(
    ViewSetMixin,
    mixins.ListModelMixin,
    mixins.RetrieveModelMixin,
    mixins.CreateModelMixin,
    mixins.DestroyModelMixin,
    ProjectView,
):
    queryset = Policy.objects.all()
    serializer_class = PolicySerializer
    pagination_class = ByName
    lookup_field = "name"
    lookup_value_regex = NAME_PATTERN

    def perform_create(self, serializer: serializers.BaseSerializer) -> None:
        rules = dict(serializer.validated_data)
        name = rules.pop("name")
        serializer.instance = create_policy(self.project, name, rules, actor=self.actor)

    @extend_schema(summary="Replace some of a policy's rules", request=RulesSerializer)
    def partial_update(self, request: Request, name: str) -> Response:
        policy = self.get_object()
        form = RulesSerializer(data=request.data)
        form.is_valid(raise_exception=True)
        policy = update_policy(policy, form.validated_data, actor=self.actor)
        return Response(PolicySerializer(policy).data)

    def perform_destroy(self, instance: Policy) -> None:
        delete_policy(instance, actor=self.actor)

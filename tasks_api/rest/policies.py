from typing import Any

from django.shortcuts import get_object_or_404
from drf_spectacular.utils import extend_schema, extend_schema_view
from rest_framework import mixins, serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.viewsets import ViewSetMixin

from detection.options import Thresholds
from tasks_api.actions.policies import create_policy, delete_policy, restore_policy, update_policy
from tasks_api.models import Policy
from tasks_api.models.choices import LABELS, SUGGESTIONS, VERDICTS
from tasks_api.models.policies import PolicyVersion
from tasks_api.replay import replay_policy
from tasks_api.rest import fields
from tasks_api.rest.base import ProjectView
from tasks_api.rest.pagination import ByName, NewestFirst
from tasks_api.rules import DEFAULT_RULES, known_checks

NAME_PATTERN = r"\w[\w .-]*"
MOST_CHANGES_LISTED = 100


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


class ChangeSerializer(RulesSerializer):
    note = serializers.CharField(
        required=False, allow_blank=True, max_length=200, help_text="Why, for the history."
    )
    if_version = serializers.IntegerField(
        required=False, help_text="Refuses the change, with 409, if another version stands."
    )


class PolicyVersionSerializer(serializers.ModelSerializer):
    rules = serializers.SerializerMethodField()

    class Meta:
        model = PolicyVersion
        fields = ["version", "rules", "actor", "note", "restored_from", "created_at"]

    def get_rules(self, version: PolicyVersion) -> dict[str, Any]:
        return DEFAULT_RULES | version.rules


class TrialSerializer(RulesSerializer):
    all_tasks = serializers.BooleanField(
        default=False, help_text="Whether the files of the project's other policies count too."
    )


class OutcomeSerializer(serializers.Serializer):
    id = serializers.CharField()
    name = serializers.CharField()
    before = serializers.ChoiceField(SUGGESTIONS)
    after = serializers.ChoiceField(SUGGESTIONS)
    decision = serializers.ChoiceField(VERDICTS, allow_null=True)


def _tally_field() -> serializers.DictField:
    return serializers.DictField(
        child=serializers.DictField(child=serializers.IntegerField()),
        help_text="Tasks by suggestion, then by decision: `pass`, `block` or `undecided`.",
    )


class ReplaySerializer(serializers.Serializer):
    tasks = serializers.IntegerField()
    before = _tally_field()
    after = _tally_field()
    changed = serializers.IntegerField()
    changes = OutcomeSerializer(many=True, help_text=f"The first {MOST_CHANGES_LISTED}.")
    lacking_scores = serializers.IntegerField(
        help_text="Tasks that were never checked for something that the rules ask."
    )
    not_replayed = serializers.ListField(
        child=serializers.CharField(), help_text="Changed rules that stored scores cannot show."
    )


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

    @extend_schema(summary="Replace some of a policy's rules", request=ChangeSerializer)
    def partial_update(self, request: Request, name: str) -> Response:
        policy = self.get_object()
        form = ChangeSerializer(data=request.data)
        form.is_valid(raise_exception=True)
        changes = dict(form.validated_data)
        seen, note = changes.pop("if_version", None), changes.pop("note", "")
        policy = update_policy(policy, changes, seen=seen, note=note, actor=self.actor)
        return Response(PolicySerializer(policy).data)

    @extend_schema(
        summary="List a policy's versions, newest first",
        responses=PolicyVersionSerializer(many=True),
    )
    @action(["GET"], detail=True, pagination_class=NewestFirst)
    def versions(self, request: Request, name: str) -> Response:
        page = self.paginate_queryset(self.get_object().versions.all())
        return self.get_paginated_response(PolicyVersionSerializer(page, many=True).data)

    @extend_schema(summary="Save an earlier version's rules as the next version", request=None)
    @action(["POST"], detail=True, url_path=r"versions/(?P<number>[0-9]{1,9})/restore")
    def restore(self, request: Request, name: str, number: str) -> Response:
        earlier = get_object_or_404(self.get_object().versions, version=number)
        return Response(PolicySerializer(restore_policy(earlier, actor=self.actor)).data)

    @extend_schema(
        summary="Try a change on stored scores; nothing is saved",
        request=TrialSerializer,
        responses=ReplaySerializer,
    )
    @action(["POST"], detail=True)
    def replay(self, request: Request, name: str) -> Response:
        policy = self.get_object()
        form = TrialSerializer(data=request.data)
        form.is_valid(raise_exception=True)
        changes = dict(form.validated_data)
        all_tasks = changes.pop("all_tasks")
        replay = replay_policy(policy, changes, all_tasks=all_tasks)
        changed = replay.changed
        answer = {
            "tasks": len(replay.outcomes),
            "before": replay.tally("before"),
            "after": replay.tally("after"),
            "changed": len(changed),
            "changes": changed[:MOST_CHANGES_LISTED],
            "lacking_scores": replay.lacking_scores,
            "not_replayed": replay.not_replayed,
        }
        return Response(ReplaySerializer(answer).data)

    def perform_destroy(self, instance: Policy) -> None:
        delete_policy(instance, actor=self.actor)

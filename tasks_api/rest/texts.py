from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from tasks_api.actions.policies import find_policy
from tasks_api.models import Scope
from tasks_api.models.choices import SUGGESTIONS
from tasks_api.rest import fields
from tasks_api.rest.base import ProjectView
from tasks_api.rest.representations import CoverageSerializer
from tasks_api.rules import text_options

MOST_TEXTS = 1000
LONGEST_TEXT = 20_000
MOST_CHARACTERS = 300_000


class Text(serializers.CharField):
    def to_internal_value(self, data: Any) -> str:
        if not isinstance(data, str):
            self.fail("invalid")
        return super().to_internal_value(data)


class TextsSerializer(fields.StrictSerializer):
    texts = serializers.ListField(
        child=Text(allow_blank=True, max_length=LONGEST_TEXT, trim_whitespace=False),
        max_length=MOST_TEXTS,
    )
    labels = fields.labels_field()
    policy = serializers.CharField(required=False, allow_null=True, max_length=100)

    def validate_texts(self, texts: list[str]) -> list[str]:
        if sum(map(len, texts)) > MOST_CHARACTERS:
            raise serializers.ValidationError(f"Send at most {MOST_CHARACTERS} characters at once.")
        return texts


class TextVerdictSerializer(serializers.Serializer):
    suggestion = serializers.ChoiceField(SUGGESTIONS)
    scores = serializers.DictField(child=serializers.FloatField())
    keywords = serializers.ListField(child=serializers.CharField())
    coverage = CoverageSerializer(many=True)


class TextVerdictsSerializer(serializers.Serializer):
    results = TextVerdictSerializer(many=True)


class TextsView(ProjectView):
    serializer_class = TextsSerializer
    scopes = {"post": Scope.SUBMIT}

    @extend_schema(
        summary="Judge texts at once; nothing is stored", responses=TextVerdictsSerializer
    )
    def post(self, request: Request) -> Response:
        from detection.texts import judge_texts

        form = TextsSerializer(data=request.data)
        form.is_valid(raise_exception=True)
        given = form.validated_data
        policy = find_policy(self.project, given.get("policy"))
        options = text_options(self.project, policy.rules, given.get("labels"))
        verdicts = judge_texts(given["texts"], options)
        return Response(TextVerdictsSerializer({"results": verdicts}).data)

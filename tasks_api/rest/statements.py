"""A statement of reasons as the API shows it."""

from rest_framework import serializers

from tasks_api.rest.representations import AppealSerializer
from tasks_api.statements import EXPLANATIONS, Statement


class FactSerializer(serializers.Serializer):
    start = serializers.FloatField(source="segment.start")
    end = serializers.FloatField(source="segment.end")
    form = serializers.CharField(source="segment.form")
    label = serializers.CharField(source="segment.label")  # type: ignore[assignment]
    text = serializers.CharField(source="segment.text")
    basis = serializers.CharField(help_text=f"One of {', '.join(EXPLANATIONS)}.")
    confidence = serializers.FloatField(source="segment.confidence")
    threshold = serializers.FloatField(allow_null=True)
    explanation = serializers.CharField()


class StatementSerializer(serializers.Serializer):
    task = serializers.CharField(source="task.id")
    decision = serializers.SerializerMethodField()
    decided_at = serializers.DateTimeField()
    grounds = serializers.ListField(child=serializers.CharField(), help_text="Labels.")
    reason = serializers.CharField(help_text="The moderator's own words.")
    policy = serializers.CharField(source="task.policy_name")
    policy_version = serializers.IntegerField(source="task.policy_version")
    facts = FactSerializer(many=True, help_text="The 50 gravest.")
    fact_count = serializers.IntegerField()
    automated_detection = serializers.BooleanField()
    automated_decision = serializers.BooleanField(help_text="No person took part.")
    how_to_appeal = serializers.CharField()
    appeal = AppealSerializer(allow_null=True, help_text="The latest one.")

    def get_decision(self, statement: Statement) -> str:
        return "block"

"""A task as the API and its webhooks show it."""

from collections.abc import Mapping
from typing import Any

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from detection.vocabulary import CheckStatus
from tasks_api.links import absolute_url, media_path
from tasks_api.models import Frame, Passage, Review, Segment, Task
from tasks_api.models.quality import Recheck


def _box() -> serializers.ListField:
    return serializers.ListField(
        child=serializers.IntegerField(), allow_null=True, help_text="Left, top, right, bottom."
    )


def _picture_url(name: str, context: Mapping[str, Any]) -> str | None:
    return absolute_url(media_path(name, "image/jpeg"), context.get("request")) if name else None


class ClipSerializer(serializers.Serializer):
    url = serializers.SerializerMethodField()
    start = serializers.FloatField(help_text="The second of the stream at which the clip begins.")
    end = serializers.FloatField()

    def get_url(self, clip: dict[str, Any]) -> str:
        path = media_path(clip["name"], clip["mime_type"])
        return absolute_url(path, self.context.get("request"))


class SegmentSerializer(serializers.ModelSerializer):
    keywords = serializers.ListField(child=serializers.CharField())
    box = _box()
    evidence_url = serializers.SerializerMethodField()
    clip = ClipSerializer(allow_null=True, help_text="Only for a live stream.")

    class Meta:
        model = Segment
        fields = (
            *("start", "end", "peak", "form", "label", "sub_label", "confidence", "suggestion"),
            *("text", "keywords", "box", "track", "evidence_url", "clip", "source", "model"),
            "mark",
        )

    def get_evidence_url(self, segment: Segment) -> str | None:
        return _picture_url(segment.evidence, self.context)


class FrameSerializer(serializers.ModelSerializer):
    scores = serializers.DictField(child=serializers.FloatField())
    evidence_url = serializers.SerializerMethodField()

    class Meta:
        model = Frame
        fields = ("time", "track", "scores", "evidence_url")

    def get_evidence_url(self, frame: Frame) -> str | None:
        return _picture_url(frame.evidence, self.context)


class CoverageSerializer(serializers.Serializer):
    check = serializers.CharField()
    status = serializers.ChoiceField([status.value for status in CheckStatus])
    reason = serializers.CharField()
    labels = serializers.ListField(child=serializers.CharField())
    gaps = serializers.ListField(child=serializers.ListField(child=serializers.FloatField()))
    forces_review = serializers.BooleanField()


class TaskErrorSerializer(serializers.Serializer):
    code = serializers.CharField()
    message = serializers.CharField()


class ReviewSerializer(serializers.ModelSerializer):
    class Meta:
        model = Review
        fields = ("decision", "label", "reason", "actor", "created_at", "undone_at")


class TaskSerializer(serializers.ModelSerializer):
    error = serializers.SerializerMethodField()
    scores = serializers.DictField(child=serializers.FloatField())
    coverage = CoverageSerializer(many=True)
    segments = SegmentSerializer(many=True)
    reviews = ReviewSerializer(many=True)
    policy = serializers.CharField(source="policy_name")
    media_url = serializers.SerializerMethodField()

    class Meta:
        model = Task
        fields = (
            *("id", "name", "state", "progress", "duration", "suggestion", "decision", "error"),
            *("scores", "coverage", "segments", "reviews", "kind", "origin", "input", "media"),
            *("media_url", "frames_checked", "policy", "policy_version", "rules", "priority"),
            *("metadata", "created_at", "started_at", "finished_at", "decided_at"),
            "escalated_at",
        )

    @extend_schema_field(TaskErrorSerializer(allow_null=True))
    def get_error(self, task: Task) -> dict[str, Any] | None:
        return {"code": task.error_code, "message": task.error_message} if task.error_code else None

    def get_media_url(self, task: Task) -> str | None:
        if task.blob is None:
            return None
        path = media_path(task.blob.storage_name, task.media.get("mime_type", ""))
        return absolute_url(path, self.context.get("request"))


class SpanSerializer(serializers.Serializer):
    text = serializers.CharField()
    start = serializers.FloatField()
    end = serializers.FloatField()
    box = _box()
    confidence = serializers.FloatField()


class PassageSerializer(serializers.ModelSerializer):
    spans = SpanSerializer(many=True)

    class Meta:
        model = Passage
        fields = ("start", "end", "form", "reader", "track", "language", "text", "spans")


class TranscriptSerializer(serializers.Serializer):
    passages = PassageSerializer(many=True)


class NoteSerializer(serializers.Serializer):
    text = serializers.CharField()
    actor = serializers.CharField()
    created_at = serializers.DateTimeField()


class NotesSerializer(serializers.Serializer):
    notes = NoteSerializer(many=True)


class AppealSerializer(serializers.ModelSerializer):
    state = serializers.SerializerMethodField(help_text="`open` or `decided`.")
    reason = serializers.CharField(source="plea", help_text="In the words of whoever appeals.")
    contested = serializers.CharField(source="first_decision", help_text="`pass` or `block`.")
    outcome = serializers.CharField(
        allow_null=True, help_text="The contested decision was `upheld` or `overturned`."
    )
    answer = serializers.CharField(source="reason", help_text="The moderator's reason.")

    class Meta:
        model = Recheck
        fields = (
            *("id", "task", "state", "reason", "metadata", "contested", "outcome", "decision"),
            *("answer", "created_at", "decided_at"),
        )

    def get_state(self, appeal: Recheck) -> str:
        return "decided" if appeal.decision else "open"

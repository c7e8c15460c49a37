"""Users and calls as the call API shows them."""

from typing import Any

from rest_framework import serializers

from detection.vocabulary import Label
from tasks_api.links import absolute_url, media_path
from tasks_api.models import Membership
from tasks_api.models.calls import Call

RESULTS = ("safe", "suspicious", "fake")


class CallUserSerializer(serializers.Serializer):
    user_id = serializers.IntegerField(source="user.pk")
    phone = serializers.CharField(source="user.phone", allow_null=True)
    username = serializers.CharField(source="user.username")
    name = serializers.SerializerMethodField()
    role_type = serializers.CharField(source="role")
    # Screenroom has no family groups. Clients read these all the same.
    guardian_phone = serializers.CharField(allow_null=True)
    family_id = serializers.IntegerField(allow_null=True)
    is_active = serializers.BooleanField(source="user.is_active")
    created_at = serializers.DateTimeField(source="user.date_joined")

    def get_name(self, member: Membership) -> str:
        return member.user.get_full_name() or member.user.username


class CallRecordSerializer(serializers.Serializer):
    call_id = serializers.IntegerField(source="number")
    platform = serializers.CharField()
    target_name = serializers.SerializerMethodField()
    caller_number = serializers.SerializerMethodField()
    start_time = serializers.DateTimeField(source="task.created_at")
    end_time = serializers.DateTimeField(source="hung_up_at", allow_null=True)
    duration = serializers.SerializerMethodField()
    detected_result = serializers.CharField(help_text=", ".join(RESULTS))
    audio_url = serializers.SerializerMethodField()
    created_at = serializers.DateTimeField(source="task.created_at")

    def get_target_name(self, call: Call) -> str | None:
        return (call.platform != "phone" and call.target) or None

    def get_caller_number(self, call: Call) -> str | None:
        return (call.platform == "phone" and call.target) or None

    def get_duration(self, call: Call) -> int:
        return round(call.task.duration or 0)

    def get_audio_url(self, call: Call) -> str | None:
        if call.task.blob is None:
            return None
        path = media_path(call.task.blob.storage_name, call.task.media["mime_type"])
        return absolute_url(path, self.context.get("request"))


def detection_log(call: Call) -> dict[str, Any] | None:
    """The highest score of each signal, or None while nothing has been judged."""
    if not (scores := call.task.scores):
        return None
    voice, video, talk = (
        scores.get(label) for label in (Label.SYNTHETIC_VOICE, Label.FACE_SWAP, Label.SCAM)
    )
    found = call.task.segments.values_list("keywords", flat=True)
    return {
        "overall_score": max(voice or 0.0, video or 0.0, talk or 0.0),
        "voice_conf": voice or 0.0,
        "video_conf": video or 0.0,
        "keywords": list(dict.fromkeys(word for keywords in found for word in keywords)),
    }

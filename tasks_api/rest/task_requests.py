"""What clients send about tasks."""

import json
from datetime import UTC, datetime
from typing import Any

import django_filters
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db.models import QuerySet
from django.http import QueryDict
from rest_framework import serializers

from tasks_api.actions.endpoints import check_receiver
from tasks_api.errors import Refusal
from tasks_api.json_input import read_json
from tasks_api.models import Segment, Task, TaskState
from tasks_api.models.choices import SUGGESTIONS, VERDICTS
from tasks_api.rest import fields

LARGEST_METADATA_BYTES = 16 * 1024
SOURCES = ("file", "url", "object", "upload")


class ObjectNameSerializer(fields.StrictSerializer):
    bucket = serializers.CharField()
    key = serializers.CharField(trim_whitespace=False)


class NewTaskSerializer(fields.StrictSerializer):
    file = serializers.FileField(required=False, allow_empty_file=True, help_text="Multipart only.")
    url = serializers.CharField(required=False, allow_null=True, max_length=8192)
    object = ObjectNameSerializer(required=False, allow_null=True)
    upload = serializers.CharField(
        required=False, allow_null=True, max_length=2048, help_text="A tus upload's id or URL."
    )
    name = serializers.CharField(required=False, allow_null=True, allow_blank=True, max_length=255)
    policy = serializers.CharField(required=False, allow_null=True, max_length=100)
    labels = fields.labels_field()
    forms = fields.forms_field()
    language = fields.language_field()
    sampling = fields.SamplingSerializer(required=False, allow_null=True)
    provider = fields.provider_field()
    routing = fields.routing_field()
    priority = serializers.IntegerField(
        required=False, allow_null=True, min_value=-100, max_value=100, help_text="Higher first."
    )
    callback_url = serializers.CharField(
        required=False, allow_null=True, allow_blank=True, max_length=2048
    )
    metadata = serializers.DictField(required=False, allow_null=True)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        if isinstance(kwargs.get("data"), QueryDict):
            kwargs["data"] = _unpack_form(kwargs["data"])
        super().__init__(*args, **kwargs)

    def validate_upload(self, given: str | None) -> str | None:
        return given and given.rpartition("/")[2]

    def validate_callback_url(self, url: str | None) -> str | None:
        if url:
            check_receiver(url, "callback_url")
        return url

    def validate_metadata(self, metadata: dict[str, Any] | None) -> dict[str, Any] | None:
        if len(json.dumps(metadata, ensure_ascii=False).encode()) > LARGEST_METADATA_BYTES:
            raise serializers.ValidationError("This may hold at most 16 KB of JSON.")
        return metadata

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        given = {name: value for name, value in attrs.items() if value is not None}
        if sum(name in given for name in SOURCES) != 1:
            raise serializers.ValidationError("Give exactly one of file, url, object and upload.")
        return given


def _unpack_form(form: QueryDict) -> dict[str, Any]:
    """A multipart form as its JSON twin. An empty field counts as left out."""
    return {name: _form_value(name, values) for name, values in form.lists() if values != [""]}


def _form_value(name: str, values: list[Any]) -> Any:
    """Nested values come as JSON text. A list may also be repeated, or joined by commas."""
    is_list = name in ("labels", "forms")
    if len(values) > 1 and not is_list:
        raise serializers.ValidationError({name: ["Send this once a request."]})
    if name == "file":
        return values[0]
    # `curl -F metadata=@file.json` sends a value as a file.
    try:
        text = b",".join(v.encode() if isinstance(v, str) else v.read(2**20) for v in values)
        if name in ("object", "sampling", "metadata") or (is_list and text.startswith(b"[")):
            return read_json(text)
    except Refusal as refusal:
        raise serializers.ValidationError({name: [refusal.message]}) from refusal
    return text.decode(errors="replace")


class DecisionSerializer(fields.StrictSerializer):
    decision = fields.Choice(VERDICTS)
    reason = serializers.CharField(
        required=False, allow_blank=True, allow_null=True, max_length=2000
    )


def moment_filter(lookup: str) -> django_filters.Filter:
    # At the calendar's very ends, a change of time zone overflows.
    first, last = datetime(2, 1, 1, tzinfo=UTC), datetime(9998, 1, 1, tzinfo=UTC)
    limits = [MinValueValidator(first), MaxValueValidator(last)]
    invalid = "Give an ISO 8601 time, such as 2026-01-31T09:00:00Z. In a URL, + must be escaped."
    return django_filters.IsoDateTimeFilter(
        "created_at", lookup_expr=lookup, validators=limits, error_messages={"invalid": invalid}
    )


class TaskFilter(django_filters.FilterSet):
    state = django_filters.MultipleChoiceFilter(choices=TaskState.choices, distinct=False)
    suggestion = django_filters.MultipleChoiceFilter(choices=SUGGESTIONS, distinct=False)
    decision = django_filters.ChoiceFilter(choices=VERDICTS, null_label="none", null_value="none")
    label = django_filters.CharFilter(method="with_segment", help_text="Has such a segment.")
    name = django_filters.CharFilter(lookup_expr="icontains")
    policy = django_filters.CharFilter("policy_name")
    kind = django_filters.CharFilter()
    origin = django_filters.CharFilter()
    created_after = moment_filter("gte")
    created_before = moment_filter("lt")

    def with_segment(self, tasks: QuerySet[Task], _: str, label: str) -> QuerySet[Task]:
        return tasks.filter(id__in=Segment.objects.filter(label=label).values("task_id"))

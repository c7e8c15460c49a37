"""Serializer parts that several routes share."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from rest_framework import serializers

from detection.errors import OptionError
from detection.options import SAMPLING_MODES, Sampling
from detection.vocabulary import SPOKEN_LANGUAGES
from tasks_api.models.choices import FORMS, LABELS
from tasks_api.models.providers import Routing

# The rest of a longer string stays one item, which is then refused as one.
MOST_LISTED = 1000


class StrictSerializer(serializers.Serializer):
    """Refuses unknown fields, since a misspelt option would otherwise go unheeded."""

    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, Mapping) and (unknown := sorted(set(data) - set(self.fields))):
            known = ", ".join(name for name, field in self.fields.items() if not field.read_only)
            message = f"Unknown field. The fields are {known}."
            raise serializers.ValidationError({name: [message] for name in unknown})
        return super().to_internal_value(data)


class Choice(serializers.ChoiceField):
    """A choice in any letter case, whose error lists the choices."""

    def to_internal_value(self, data: Any) -> Any:
        for choice in self.choices:
            if isinstance(data, str) and data.strip().casefold() == choice.casefold():
                return choice
        given = json.dumps(data, ensure_ascii=False)[:100]
        raise serializers.ValidationError(f"{given} is not one of {', '.join(self.choices)}.")


class CommaList(serializers.ListField):
    """A list without repeats, which may also come as one string with commas."""

    def to_internal_value(self, data: Any) -> list[Any]:
        if isinstance(data, str):
            data = [item for item in data.split(",", MOST_LISTED) if item.strip()]
        return list(dict.fromkeys(super().to_internal_value(data)))


def labels_field() -> CommaList:
    return CommaList(
        child=Choice(LABELS),
        required=False,
        allow_null=True,
        allow_empty=False,
        help_text="null asks for whatever is installed. A named label that cannot be checked "
        "forces a review.",
    )


def forms_field() -> CommaList:
    return CommaList(child=Choice(FORMS), required=False, allow_empty=False)


def language_field() -> Choice:
    return Choice(
        sorted(SPOKEN_LANGUAGES),
        required=False,
        allow_null=True,
        help_text="The spoken language. null finds it from the speech.",
    )


def provider_field() -> serializers.CharField:
    return serializers.CharField(
        required=False, allow_null=True, max_length=100, help_text="The name of a cloud to ask."
    )


def routing_field() -> Choice:
    return Choice(
        Routing.values,
        required=False,
        help_text="`local_first` asks the provider only about what is uncertain or has no model.",
    )


def checked_options(kind: Any, values: Mapping[str, Any]) -> dict[str, Any]:
    """`values` with their defaults, as one of the detection library's option classes sees them."""
    try:
        return asdict(kind(**values))
    except OptionError as error:
        raise serializers.ValidationError({error.field: [f"This {error.message}."]}) from error


class SamplingSerializer(StrictSerializer):
    mode = Choice(SAMPLING_MODES, required=False, help_text="Default: `fps` if that is given.")
    interval = serializers.FloatField(required=False, help_text="Seconds; 0 takes every frame.")
    fps = serializers.FloatField(required=False)
    count = serializers.IntegerField(
        required=False,
        allow_null=True,
        max_value=10**9,
        help_text="The number of frames in `average` mode; a cap in the others.",
    )
    start = serializers.FloatField(required=False, help_text="Seconds to skip.")

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if "fps" in attrs and "mode" not in attrs:
            if "interval" in attrs:
                raise serializers.ValidationError("Give interval or fps, or name the mode.")
            attrs["mode"] = "fps"
        return checked_options(Sampling, attrs)

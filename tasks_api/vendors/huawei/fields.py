"""Reading a request's fields, with errors that give the whole path to the bad one."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

from django.http import QueryDict
from rest_framework import serializers
from rest_framework.settings import api_settings

from tasks_api.rest.fields import StrictSerializer
from tasks_api.vendors.huawei import errors

MOST_PROBLEMS_SHOWN = 5
HIDDEN = "******"
MOST_HEADERS = 10
HEADER_NAME = re.compile(r"[\w!#$%&'*+.^`|~-]+", re.ASCII)
# These frame or route the request, so a value of the client's would break it.
OUR_HEADERS = {"host", "connection", "content-length", "transfer-encoding", "upgrade", "expect"}


class Fields(StrictSerializer):
    # Huawei's fields that Screenroom cannot honour, each with the reason.
    unsupported: ClassVar[dict[str, str]] = {}

    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, Mapping):
            # Many clients write out the fields that they left unset.
            data = {
                name: value
                for name, value in data.items()
                if value is not None and (name not in self.unsupported or value not in ("", [], {}))
            }
            if refused := self.unsupported.keys() & data.keys():
                raise serializers.ValidationError(
                    {name: [f"Not supported: {self.unsupported[name]}"] for name in sorted(refused)}
                )
        return super().to_internal_value(data)


class Item(Fields):
    # In Huawei's examples, and only given back.
    index = serializers.IntegerField(required=False, min_value=0, max_value=2**31 - 1)


class Headers(serializers.DictField):
    """For a request that Screenroom makes on the client's behalf."""

    child = serializers.CharField(allow_blank=True, max_length=8000)

    def to_internal_value(self, data: Any) -> dict[str, str]:
        headers = super().to_internal_value(data)
        if len(headers) > MOST_HEADERS:
            raise serializers.ValidationError(f"There may be at most {MOST_HEADERS}.")
        for name, value in headers.items():
            if not HEADER_NAME.fullmatch(name) or name.lower() in OUR_HEADERS:
                raise serializers.ValidationError(f"{name!r} is not a header that can be set.")
            if value == HIDDEN:
                raise serializers.ValidationError(f"{name} was hidden. Give its value again.")
            if re.search(r"[\x00-\x1f\x7f]", value):
                raise serializers.ValidationError(f"{name} holds a control character.")
        return headers


class Switch(serializers.BooleanField):
    """Huawei writes these as the strings "true" and "false", and an empty one is off."""

    def to_internal_value(self, data: Any) -> bool:
        text = str(data).strip().lower()
        if text not in ("true", "false", ""):
            raise serializers.ValidationError('This must be "true" or "false".')
        return text == "true"


def split_list(text: str, separator: str) -> list[str]:
    """The items that are not empty. A Chinese keyboard types full-width commas and digits."""
    items = unicodedata.normalize("NFKC", text).split(separator)
    return [item.strip() for item in items if item.strip()]


def read(
    shape: type[Fields],
    data: Any,
    path: str = "",
    *,
    code: str = errors.BAD_PARAMETER,
    partial: bool = False,
) -> dict[str, Any]:
    serializer = shape(data=data, partial=partial)
    if not serializer.is_valid():
        problems = list(_problems(serializer.errors, path))[:MOST_PROBLEMS_SHOWN]
        raise errors.HuaweiError(code, " ".join(problems))
    return serializer.validated_data


def read_query(shape: type[Fields], query: QueryDict) -> dict[str, Any]:
    """An option that is empty counts as left out."""
    if repeated := [name for name, values in query.lists() if len(values) > 1]:
        raise errors.HuaweiError(errors.BAD_PARAMETER, f"{repeated[0]}: Give this only once.")
    return read(shape, {name: value for name, value in query.items() if value})


def _problems(detail: Any, path: str) -> Iterator[str]:
    if isinstance(detail, dict):
        for key, value in detail.items():
            own = key == api_settings.NON_FIELD_ERRORS_KEY
            yield from _problems(value, path if own else f"{path}.{key}".lstrip("."))
    elif isinstance(detail, list):
        for value in detail:
            yield from _problems(value, path)
    else:
        yield f"{path}: {detail}" if path else str(detail)

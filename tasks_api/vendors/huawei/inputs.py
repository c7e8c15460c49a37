"""A request's `input`."""

from collections.abc import Mapping
from typing import Any

from rest_framework import serializers

from tasks_api.actions.huawei import Input
from tasks_api.actions.tasks import Source
from tasks_api.models import Project
from tasks_api.rest.fields import Choice
from tasks_api.vendors.huawei import streams
from tasks_api.vendors.huawei.errors import BAD_PARAMETER, HuaweiError
from tasks_api.vendors.huawei.fields import Fields, Item, read
from tasks_api.vendors.huawei.services import Service


class InputList(Fields):
    type = Choice(["obs", "url", *streams.ITEMS])
    data = serializers.ListField(child=serializers.DictField(), allow_empty=False)  # type: ignore[assignment]
    vcn = streams.VcnServer(required=False)


class ObsItem(Item):
    bucket = serializers.CharField()
    path = serializers.CharField(trim_whitespace=False)


class UrlItem(Item):
    # Huawei's limit is 1000, but other stores' signed links run longer.
    url = serializers.CharField(max_length=8000)


def read_inputs(project: Project, service: Service, given: Mapping[str, Any]) -> list[Input]:
    """One input an item. Each becomes a task of its own."""
    listed = read(InputList, given, "input")
    if len(listed["data"]) > service.most_inputs:
        message = f"input.data: {service.name} takes at most {service.most_inputs} in a request."
        raise HuaweiError(BAD_PARAMETER, message)
    return [
        _read_item(project, listed["type"], item, f"input.data.{position}")
        for position, item in enumerate(listed["data"])
    ]


def _read_item(project: Project, kind: str, given: Mapping[str, Any], path: str) -> Input:
    if kind in streams.ITEMS:
        return streams.read_item(project, kind, given, path)
    if kind == "obs":
        item = read(ObsItem, given, path)
        source = Source.from_object(project, item["bucket"], item["path"])
    else:
        item = read(UrlItem, given, path)
        source = Source.from_url(item["url"])
        item["url"] = source.shown["url"]
    return Input(source, {"type": kind, "data": [item]})

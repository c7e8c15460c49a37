"""The inputs that name a camera or a live stream."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from rest_framework import serializers

from tasks_api.actions.huawei import Input
from tasks_api.actions.tasks import Source
from tasks_api.models import Project
from tasks_api.models.rooms import Feed, Stream
from tasks_api.vendors.huawei.errors import BAD_PARAMETER, HuaweiError
from tasks_api.vendors.huawei.fields import HIDDEN, Fields, Headers, Item, read


class VcnServer(Fields):
    """Accepted, and not kept: the registered stream has its own address and password."""

    ip = serializers.CharField(required=False)
    port = serializers.CharField(required=False)
    username = serializers.CharField(required=False)
    password = serializers.CharField(required=False)


class CameraItem(Item):
    id = serializers.CharField()


class VisItem(Item):
    stream_name = serializers.CharField()


class NodeItem(Item):
    node_id = serializers.CharField(required=False, allow_blank=True, max_length=200)


class VcnItem(NodeItem):
    device_id = serializers.CharField()
    # Only given back: the registered address says which of a camera's streams is read.
    stream_type = serializers.IntegerField(required=False, min_value=1, max_value=3)


class RestfulItem(NodeItem):
    url = serializers.CharField(max_length=8000)
    headers = Headers(required=False)
    certificate_check = serializers.BooleanField(required=False)
    rtsp_path_in_response = serializers.RegexField(
        r"^[^/]", max_length=500, error_messages={"invalid": "This cannot begin with a slash."}
    )


# By type, the item's shape and its field that names a registered stream.
ITEMS: dict[str, tuple[type[Fields], str]] = {
    "edgecamera": (CameraItem, "id"),
    # Huawei's reference spells it in two ways.
    "edgcamera": (CameraItem, "id"),
    "vis": (VisItem, "stream_name"),
    "vcn": (VcnItem, "device_id"),
    "edgerestful": (RestfulItem, ""),
}


def read_item(project: Project, kind: str, given: Mapping[str, Any], path: str) -> Input:
    shape, naming = ITEMS[kind]
    item = read(shape, given, path)
    if naming:
        feed = _registered(project, kind, item[naming], f"{path}.{naming}")
        source = Source(
            feed.user, {"app": feed.room.app, "room": feed.room.name, "user": feed.user}
        )
    else:
        source = Source.from_url(item["url"])
        item["url"] = source.shown["url"]
        source.shown["address_at"] = item["rtsp_path_in_response"]
    if headers := item.get("headers", {}):
        item["headers"] = dict.fromkeys(headers, HIDDEN)
    source = replace(source, shown=source.shown | {"type": Stream.TASK_KIND}, kind=Stream.TASK_KIND)
    return Input(source, {"type": kind, "data": [item]}, headers)


def _registered(project: Project, kind: str, name: str, path: str) -> Feed:
    """In any room. Among several of that name, the room that is named after the type decides."""
    room = kind.replace("edgcamera", "edgecamera")
    feeds = Feed.objects.select_related("room").filter(room__project=project, user=name)
    found = list(feeds.filter(room__name=room)[:2] or feeds[:2])
    if len(found) != 1:
        fault = "Several streams are" if found else "No stream is"
        remedy = f"Register it with POST /api/v1/rooms/huawei/{room}/streams, as the user."
        raise HuaweiError(BAD_PARAMETER, f"{path}: {fault} registered under this name. {remedy}")
    return found[0]

"""A request's `output`."""

from collections.abc import Mapping
from typing import Any

from rest_framework import serializers

from tasks_api import outbound
from tasks_api.actions.media import check_object_name
from tasks_api.errors import Refusal
from tasks_api.vendors.huawei import dis, localpath
from tasks_api.vendors.huawei.fields import HIDDEN, Fields, Headers, read

# Room in a key for the task's id and the longest file name.
LONGEST_SUFFIX = "x" * 150


class Destination(Fields):
    unsupported = {"data_category": "it belongs to Huawei's face extraction service."}


class Obs(Destination):
    bucket = serializers.CharField()
    path = serializers.CharField(allow_blank=True, trim_whitespace=False)

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        try:
            check_object_name(attrs["bucket"], attrs["path"] + LONGEST_SUFFIX)
        except Refusal as refusal:
            raise serializers.ValidationError(refusal.message) from refusal
        return attrs


class Hosting(Destination):
    # A query checks that the file exists whatever this says.
    check_obs_after_end_state = serializers.BooleanField(required=False)


class Webhook(Destination):
    url = serializers.CharField(max_length=8000)
    headers = Headers(default=dict)

    def validate_url(self, url: str) -> str:
        try:
            outbound.allowed_addresses(outbound.parse_url(url).host, resolve=False)
        except outbound.OutboundError as error:
            raise serializers.ValidationError(error.message) from error
        return url


class LocalPath(Destination):
    mount_source_path = serializers.CharField(max_length=255)

    def validate_mount_source_path(self, path: str) -> str:
        try:
            localpath.allowed_folder(path)
        except Refusal as refusal:
            raise serializers.ValidationError(refusal.message) from refusal
        return path


class Dis(Destination):
    stream_name = serializers.CharField()

    def validate_stream_name(self, name: str) -> str:
        if problem := dis.problem_with_name(name):
            raise serializers.ValidationError(problem)
        return name


class Output(Fields):
    obs = Obs(required=False)
    hosting = Hosting(required=False)
    webhook = Webhook(required=False)
    localpath = LocalPath(required=False)
    dis = Dis(required=False)

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if not attrs:
            raise serializers.ValidationError(f"Give at least one of {', '.join(self.fields)}.")
        return attrs


def read_output(given: Mapping[str, Any]) -> dict[str, Any]:
    return read(Output, given, "output")


def without_secrets(output: Mapping[str, Any]) -> dict[str, Any]:
    shown = dict(output)
    if webhook := output.get("webhook"):
        url, headers = outbound.without_secrets(webhook["url"]), webhook["headers"]
        shown["webhook"] = {"url": url, "headers": dict.fromkeys(headers, HIDDEN)}
    return shown


def as_meant(given: Mapping[str, Any], stored: Mapping[str, Any]) -> dict[str, Any]:
    """An update's output. A client may send back what a query gave it, hidden parts and all."""
    output = dict(given)
    if isinstance(hosting := output.get("hosting"), dict):
        ours = ("obs", "result_json_overdue_at")
        output["hosting"] = {name: value for name, value in hosting.items() if name not in ours}
    output.pop("result_json_overdue_at", None)
    if isinstance(output.get("webhook"), dict) and "webhook" in stored:
        output["webhook"] = _with_secrets(output["webhook"], stored["webhook"])
    return output


def _with_secrets(webhook: dict[str, Any], stored: Mapping[str, Any]) -> dict[str, Any]:
    # Credentials follow only the address that they were given for.
    if webhook.get("url") != outbound.without_secrets(stored["url"]):
        return webhook
    if isinstance(headers := webhook.get("headers"), dict):
        hidden = [name for name in stored["headers"] if headers.get(name) == HIDDEN]
        headers = headers | {name: stored["headers"][name] for name in hidden}
    return webhook | {"url": stored["url"], "headers": headers}

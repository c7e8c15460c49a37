"""The bodies that create and update a task."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from rest_framework import serializers

from tasks_api.actions.huawei import Changes, Config, Order
from tasks_api.models import Project
from tasks_api.models.huawei import HuaweiTask
from tasks_api.vendors.huawei import errors, outputs
from tasks_api.vendors.huawei.fields import Fields, read
from tasks_api.vendors.huawei.inputs import read_inputs
from tasks_api.vendors.huawei.services import SERVICES, Service


def version_field(*, required: bool) -> serializers.RegexField:
    message = 'This must be two numbers of up to three digits with a dot between, such as "1.2".'
    pattern = r"^[0-9]{1,3}\.[0-9]{1,3}\Z"
    return serializers.RegexField(pattern, required=required, error_messages={"invalid": message})


class ServiceConfig(Fields):
    common = serializers.DictField(required=False)


class UpdateBody(Fields):
    unsupported = {"timing": "a task runs when it is created. Schedule it in your own program."}

    name = serializers.RegexField(
        r"^[A-Za-z0-9_\u3400-\u4dbf\u4e00-\u9fff\U00020000-\U000323af-]+\Z",
        max_length=100,
        error_messages={"invalid": "Use only letters, digits, Chinese characters, - and _."},
    )
    description = serializers.CharField(
        required=False, allow_blank=True, max_length=500, trim_whitespace=False
    )
    input = serializers.DictField()
    output = serializers.DictField()
    service_config = ServiceConfig(required=False)


class CreateBody(UpdateBody):
    unsupported = UpdateBody.unsupported | {
        "edge_pool_id": "every task runs on Screenroom's own workers.",
        "resource_order_id": "Screenroom has no packages to order.",
    }

    service_version = version_field(required=True)


def read_order(project: Project, service: Service, given: Mapping[str, Any]) -> Order:
    body = read(CreateBody, given)
    config = _read_config(project, service, body.get("service_config", {}))
    output = outputs.read_output(body["output"])
    _check_upload(config.result_options, output)
    return Order(
        service=service.name,
        service_version=body["service_version"],
        name=body["name"],
        description=body.get("description", ""),
        inputs=read_inputs(project, service, body["input"]),
        output=output,
        config=config,
    )


def read_changes(project: Project, row: HuaweiTask, given: Mapping[str, Any]) -> Changes:
    """Clients send the whole task, so a part that is as it was is no change."""
    body, service = read(UpdateBody, given, partial=True), SERVICES[row.service]
    changes = Changes(name=body.get("name"), description=body.get("description"))
    if "input" in body and _without_index(body["input"]) != _without_index(row.input):
        changes.input, *others = read_inputs(project, service, body["input"])
        if others:
            raise errors.HuaweiError(errors.BAD_PARAMETER, "input.data: An update takes one item.")
    if "output" in body:
        output = outputs.read_output(outputs.as_meant(body["output"], row.output))
        changes.output = output if output != row.output else None
    if body.get("service_config", row.service_config) != row.service_config:
        changes.config = _read_config(project, service, body["service_config"])
    options = changes.config.result_options if changes.config else row.result_options
    _check_upload(options, changes.output or row.output)
    return changes


def _without_index(given: Mapping[str, Any]) -> Any:
    """The SDK drops `index` from a task that it has read."""
    match given:
        case {"type": kind, "data": [dict(item)]} if set(given) <= {"type", "data", "vcn"}:
            return kind, {name: value for name, value in item.items() if name != "index"}
    return given


def _read_config(project: Project, service: Service, given: dict[str, Any]) -> Config:
    rules, options = service.translate(project, given.get("common", {}))
    return Config(given, rules, asdict(options))


def _check_upload(options: Mapping[str, Any], output: Mapping[str, Any]) -> None:
    if options["upload"] and "obs" not in output:
        message = "upload needs an obs output to store the frames in."
        raise errors.HuaweiError(errors.UPLOAD_WITHOUT_OBS, message)

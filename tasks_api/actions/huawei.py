"""What Huawei's clients do to a task: create, update, start and delete."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from django.db import transaction

from tasks_api.actions import tasks
from tasks_api.actions.audit import Actor, record
from tasks_api.actions.huawei_results import lock_row, remove_hosted_result, request_publishing
from tasks_api.actions.media import discard_blob_if_unused
from tasks_api.actions.policies import find_policy
from tasks_api.errors import Conflict, Refusal
from tasks_api.models import Project, Task, TaskState
from tasks_api.models.huawei import DisStream, HuaweiTask
from tasks_api.rules import Rules, combine

ORIGIN = "huawei"
MOST_STREAMS_A_PROJECT = 20


@dataclass(frozen=True)
class Input:
    source: tasks.Source
    shown: dict[str, Any]
    headers: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Config:
    shown: dict[str, Any]
    rules: Rules
    result_options: dict[str, Any]


@dataclass(frozen=True)
class Order:
    service: str
    service_version: str
    name: str
    description: str
    inputs: list[Input]
    output: dict[str, Any]
    config: Config


@dataclass
class Changes:
    """None leaves a part as it is."""

    name: str | None = None
    description: str | None = None
    input: Input | None = None
    output: dict[str, Any] | None = None
    config: Config | None = None


@transaction.atomic
def create_tasks(project: Project, order: Order, *, actor: Actor) -> list[Task]:
    """A task for each input, or none at all."""
    _claim_stream(project, order.output)
    created = []
    for item in order.inputs:
        submission = tasks.Submission(item.source, ORIGIN, order.name, rules=order.config.rules)
        task, _ = tasks.submit_task(project, submission, actor=actor)
        HuaweiTask.objects.create(
            task=task,
            service=order.service,
            service_version=order.service_version,
            description=order.description,
            creator=actor.name,
            input=item.shown,
            input_headers_json=json.dumps(item.headers) if item.headers else "",
            service_config=order.config.shown,
            result_options=order.config.result_options,
            output_json=json.dumps(order.output),
        )
        created.append(task)
    return created


@transaction.atomic
def update_task(task: Task, changes: Changes, *, actor: Actor) -> None:
    row = lock_row(task.id)
    task = row.task
    _check_can_change(row, changes)
    if changes.name is not None:
        task.name = changes.name
    if changes.description is not None:
        row.description = changes.description
    if changes.input:
        if task.blob_id:
            transaction.on_commit(partial(discard_blob_if_unused, task.blob_id))
        source, row.input = changes.input.source, changes.input.shown
        task.input, task.source_url, task.blob = source.shown, source.url, source.blob
    if changes.output:
        _claim_stream(task.project, changes.output)
        row.output_json = json.dumps(changes.output)
    if changes.config:
        policy = find_policy(task.project, None)
        task.rules, task.policy_version = (
            combine(policy.rules, changes.config.rules),
            policy.version,
        )
        row.service_config, row.result_options = changes.config.shown, changes.config.result_options
    task.save()
    row.save()
    changed = [part for part, value in vars(changes).items() if value is not None]
    record(task.project_id, actor, "task.updated", task, changed=changed)


def _check_can_change(row: HuaweiTask, changes: Changes) -> None:
    can_run_again = row.task.state in (TaskState.STOPPED, TaskState.FAILED)
    if (changes.input or changes.config) and not can_run_again:
        message = "The input and service_config can change only while a task is STOPPED, or FAILED"
        raise Conflict("wrong_state", f"{message} with nothing checked.")
    if changes.output and not (can_run_again or row.publish_error):
        raise Conflict(
            "wrong_state", "The output can change only while a task is STOPPED or FAILED."
        )
    if changes.input and (row.task.is_live or changes.input.source.kind != row.task.kind):
        message = "A task cannot change to or from a stream. Create a new task for the new input."
        raise Conflict("wrong_state", message)
    if changes.input and row.task.decision:
        message = "A moderator has decided on this input. Create a new task for another."
        raise Conflict("wrong_state", message)


@transaction.atomic
def start_task(task: Task, *, actor: Actor) -> None:
    """Run a stopped or failed task again. If only an output failed, write the outputs again."""
    row = lock_row(task.id)
    if row.publish_error and row.task.state == TaskState.SUCCEEDED:
        record(task.project_id, actor, "task.republished", task)
        request_publishing(row.task)
    else:
        tasks.retry_task(task, actor=actor)


def delete_task(row: HuaweiTask, *, actor: Actor) -> None:
    """What it wrote to the client's own places stays."""
    remove_hosted_result(row.task)
    tasks.delete_task(row.task, actor=actor)


def _claim_stream(project: Project, output: Mapping[str, Any]) -> None:
    if "dis" not in output:
        return
    name = output["dis"]["stream_name"]
    stream, is_new = DisStream.objects.get_or_create(name=name, defaults={"project": project})
    if stream.project_id != project.id:
        raise Conflict("stream_taken", f"The stream {name} belongs to another project.")
    if is_new and project.dis_streams.count() > MOST_STREAMS_A_PROJECT:
        message = f"A project may write to at most {MOST_STREAMS_A_PROJECT} streams."
        raise Refusal("too_many_streams", message)

"""Writes an ended task's result to the outputs that its request named."""

import json
from collections.abc import Mapping
from typing import Any

from django.core.files.storage import default_storage
from django.db import transaction

from tasks_api.actions import huawei_results
from tasks_api.actions.audit import SYSTEM
from tasks_api.actions.media import put_object
from tasks_api.models import Project, Segment, Task, TaskState
from tasks_api.models.huawei import HuaweiTask
from tasks_api.rest.representations import SegmentSerializer
from tasks_api.vendors.huawei import dis, localpath
from tasks_api.vendors.huawei.representation import error_of
from tasks_api.vendors.huawei.results import ResultFile, result_file

FILE_NAME = "result.json"


def publish(task: Task) -> None:
    rows = HuaweiTask.objects.select_related("task__project").filter(task=task)
    row = rows.first()
    if row is None or row.published_revision == row.revision:
        return
    # A decision's job can overtake this one, and then has its files overwritten by older ones.
    while row and row.task.has_ended and not _publish_once(row):
        row = rows.first()


def publish_news(task: Task, event: str, segment: Segment | None = None) -> None:
    """A stream has no end to wait for, so the outputs that take messages are told as it runs."""
    row = HuaweiTask.objects.select_related("task").get(task=task)
    news = {"event": event} | ({"finding": SegmentSerializer(segment).data} if segment else {})
    message = json.dumps(json.loads(_message(row, task.state, None)) | news, ensure_ascii=False)
    huawei_results.send_webhook(row, event, message)
    if stream := row.output.get("dis"):
        name = stream["stream_name"]
        transaction.on_commit(lambda: dis.append(name, task.id, message), robust=True)


def report_failure(task: Task, reason: str) -> None:
    huawei_results.fail_publishing(task, reason)
    row = HuaweiTask.objects.get(task=task)
    state = TaskState.SUCCEEDED if row.result_written else TaskState.FAILED
    result = result_file(row) if row.has_result else None
    huawei_results.send_webhook(row, _event(row), _message(row, state, result))


def _publish_once(row: HuaweiTask) -> bool:
    result = result_file(row) if row.has_result else None
    if result:
        _write_files(row, result)
    message = _message(row, row.task.state, result)
    if stream := row.output.get("dis"):
        dis.append(stream["stream_name"], row.task_id, message)
    return huawei_results.finish_publishing(row, _event(row), message)


def _write_files(row: HuaweiTask, result: ResultFile) -> None:
    output, content = row.output, result.text.encode()
    if obs := output.get("obs"):
        # First the pictures, because the result names them.
        for path, evidence in result.pictures.items():
            with default_storage.open(evidence) as picture:
                _put(row.task.project, obs, path, picture.read())
        _put(row.task.project, obs, f"{row.task_id}/{FILE_NAME}", content)
    if "hosting" in output:
        huawei_results.host_result(row, content)
    if local := output.get("localpath"):
        localpath.write_file(f"{local['mount_source_path']}/{row.task_id}", FILE_NAME, content)


def _put(project: Project, obs: Mapping[str, str], path: str, content: bytes) -> None:
    key = f"{obs['path'].strip('/')}/{path}".removeprefix("/")
    put_object(project, obs["bucket"], key, [content], actor=SYSTEM)


def _event(row: HuaweiTask) -> str:
    decided_at, finished_at = row.task.decided_at, row.task.finished_at
    is_decision = decided_at and finished_at and decided_at >= finished_at
    return "task.decided" if is_decision else "task.finished"


def _message(row: HuaweiTask, state: str, result: ResultFile | None) -> str:
    """What the `webhook` and `dis` outputs carry: the result file, and which task it is of."""
    message: dict[str, Any] = {
        "event": _event(row),
        "task_id": row.task_id,
        "task_name": row.task.name,
        "project_id": row.task.project_id,
        "service_name": row.service,
        "state": state,
        "decision": row.task.decision,
        "error": error_of(row),
    }
    return json.dumps(message | (result.content if result else {}), ensure_ascii=False)

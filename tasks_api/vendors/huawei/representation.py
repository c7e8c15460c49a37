"""A task as Huawei's clients see it."""

from datetime import UTC, datetime
from typing import Any

from django.db.models import Case, CharField, F, Q, QuerySet, Value, When
from django.utils import timezone

from tasks_api.actions.media import find_object
from tasks_api.errors import NotFound
from tasks_api.models import TaskState
from tasks_api.models.huawei import HuaweiTask
from tasks_api.vendors.huawei import errors, outputs
from tasks_api.vendors.huawei.results import result_file, unchecked
from tasks_api.vendors.huawei.services import SERVICES

# A larger result is left out of the answer, and read from its bucket.
LARGEST_INLINE_BYTES = 4 * 1024**2


def rows_with_state() -> QuerySet[Any]:
    """Each row with its task and its `state`. A task has not succeeded until its result is out."""
    unwritten = Q(task__state=TaskState.SUCCEEDED, result_written=False)
    state = Case(
        When(unwritten & Q(publish_error=""), then=Value(TaskState.RUNNING)),
        When(unwritten, then=Value(TaskState.FAILED)),
        # Clients commonly poll for as long as a task is PENDING or RUNNING.
        When(task__state=TaskState.STARTING, then=Value(TaskState.RUNNING)),
        default=F("task__state"),
        output_field=CharField(),
    )
    return HuaweiTask.objects.select_related("task__project").annotate(state=state)


def summary(row: HuaweiTask, state: str) -> dict[str, Any]:
    task = row.task
    shown = {
        "id": task.id,
        "name": task.name,
        "description": row.description,
        "creator": row.creator,
        "project_id": task.project_id,
        "service_name": row.service,
        "service_version": row.service_version,
        "service_title": SERVICES[row.service].title,
        "state": state,
        "status": _status(row),
        "created_at": _iso(task.created_at),
        "updated_at": _iso(task.updated_at),
        "input": row.input,
        "output": _output(row),
        "service_config": row.service_config,
    }
    return shown | ({"error": error} if (error := error_of(row)) else {})


def detail(row: HuaweiTask, state: str) -> dict[str, Any]:
    hosted = {"hosting_result": _hosting_result(row)} if "hosting" in row.output else {}
    return summary(row, state) | hosted


def error_of(row: HuaweiTask) -> dict[str, str] | None:
    task = row.task
    if task.state == TaskState.FAILED:
        return {"code": errors.failure_code(task.error_code), "message": task.error_message}
    if row.publish_error and task.has_ended:
        return {"code": errors.PROCESSING_FAILED, "message": row.publish_error}
    return None


def _status(row: HuaweiTask) -> str:
    remarks = [f"A moderator decided: {row.task.decision}."] if row.task.decision else []
    remarks += [f"Unchecked ({gap['check']}): {gap['reason']}" for gap in unchecked(row.task)]
    if row.task.is_live and row.task.is_active and (trouble := row.task.stream.trouble):
        remarks.append(f"No media is coming: {trouble['message']}")
    return " ".join(remarks)


def _output(row: HuaweiTask) -> dict[str, Any]:
    output = outputs.without_secrets(row.output)
    if "hosting" in output and row.hosted_until and row.hosted_until > timezone.now():
        # The SDK cannot read a date inside `hosting`; Huawei's example has one beside it.
        milliseconds = int(row.hosted_until.timestamp() * 1000)
        output["hosting"] |= {"obs": _hosted_object(row), "result_json_overdue_at": milliseconds}
        output["result_json_overdue_at"] = _iso(row.hosted_until)
    return output


def _hosted_object(row: HuaweiTask) -> list[dict[str, str]]:
    return [{"bucket": row.task.project.bucket, "path": row.hosted_key}]


def _hosting_result(row: HuaweiTask) -> dict[str, Any]:
    if row.hosted_until is None:
        return {"status": "NOT_GENERATED"}
    # Huawei's table, example and SDK each spell these in their own way.
    hosted: dict[str, Any] = dict.fromkeys(
        ("overdue_date", "overdueDate", "result_json_overdue_at"), _iso(row.hosted_until)
    )
    if row.hosted_until <= timezone.now():
        return hosted | {"status": "OVERDUE"}
    try:
        size = find_object(row.task.project, row.task.project.bucket, row.hosted_key).blob.size
    except NotFound:
        return hosted | {"status": "DELETED_MISTAKENLY"}
    if size > LARGEST_INLINE_BYTES:
        hosted["status"] = "EXCEED_IN_SIZE"
    else:
        # Made afresh, so that a decision shows before a worker has rewritten the file.
        text = result_file(row).text
        hosted, size = hosted | {"status": "AVAILABLE", "data": text}, len(text.encode())
    sizes = dict.fromkeys(("file_size", "fileSize"), f"{size} bytes")
    return hosted | sizes | {"obs": _hosted_object(row)}


def _iso(moment: datetime) -> str:
    return moment.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")

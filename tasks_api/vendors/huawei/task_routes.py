"""The routes under /v2/{project_id}/services/{service_name}/tasks."""

import re
from dataclasses import dataclass
from typing import Any

from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse, JsonResponse

from tasks_api.actions import huawei, tasks
from tasks_api.vendors.huawei import errors, listing, representation, task_requests
from tasks_api.vendors.huawei.callers import Caller
from tasks_api.vendors.huawei.errors import HuaweiError
from tasks_api.vendors.huawei.services import SERVICES, Service

ID = re.compile(r"[0-9a-f]{32}")


@dataclass(frozen=True)
class TaskCall:
    """One request, whose caller has the right to the project in its path."""

    request: HttpRequest
    caller: Caller
    service: Service
    task_id: str
    body: dict[str, Any]

    @property
    def rows(self) -> QuerySet[Any]:
        rows = representation.rows_with_state()
        return rows.filter(task__project=self.caller.project, service=self.service.name)

    def find_row(self) -> Any:
        row = self.rows.filter(pk=self.task_id).first() if ID.fullmatch(self.task_id) else None
        if row is None:
            message = f"The service {self.service.name} has no task {self.task_id}."
            raise HuaweiError(errors.NOT_FOUND, message)
        return row


def check_project(caller: Caller, project_id: str) -> None:
    if project_id != caller.project.id:
        code = errors.FORBIDDEN if ID.fullmatch(project_id) else errors.BAD_PROJECT_ID
        message = f"These credentials are for the project {caller.project.id}, not {project_id}."
        raise HuaweiError(code, message)


def find_service(name: str) -> Service:
    if name not in SERVICES:
        message = f"The service {name} is not supported. There are {', '.join(SERVICES)}."
        raise HuaweiError(errors.NOT_FOUND, message)
    return SERVICES[name]


def create(call: TaskCall) -> HttpResponse:
    order = task_requests.read_order(call.caller.project, call.service, call.body)
    created = huawei.create_tasks(call.caller.project, order, actor=call.caller.actor)
    return JsonResponse([{"id": task.id} for task in created], status=201, safe=False)


def list_all(call: TaskCall) -> HttpResponse:
    return JsonResponse(listing.list_tasks(call.rows, call.request.GET))


def show(call: TaskCall) -> HttpResponse:
    row = call.find_row()
    return JsonResponse(representation.detail(row, row.state))


def update(call: TaskCall) -> HttpResponse:
    row = call.find_row()
    changes = task_requests.read_changes(call.caller.project, row, call.body)
    huawei.update_task(row.task, changes, actor=call.caller.actor)
    return show(call)


def start(call: TaskCall) -> HttpResponse:
    _take_no_fields(call)
    huawei.start_task(call.find_row().task, actor=call.caller.actor)
    return JsonResponse({})


def stop(call: TaskCall) -> HttpResponse:
    _take_no_fields(call)
    tasks.stop_task(call.find_row().task, actor=call.caller.actor)
    return JsonResponse({})


def delete(call: TaskCall) -> HttpResponse:
    _take_no_fields(call)
    row = call.find_row()
    huawei.delete_task(row, actor=call.caller.actor)
    return JsonResponse({}, status=202 if "hosting" in row.output else 200)


def _take_no_fields(call: TaskCall) -> None:
    if call.body:
        message = f"This route takes no fields, but got {', '.join(call.body)}."
        raise HuaweiError(errors.BAD_PARAMETER, message)

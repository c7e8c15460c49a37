"""Huawei's Video Analysis Service: finds a request's route, and gives every error one shape."""

import logging
import re
from collections.abc import Callable, Collection
from typing import Any

from django.core.exceptions import SuspiciousOperation
from django.db import OperationalError
from django.http import HttpRequest, HttpResponse, JsonResponse

from tasks_api import bodies, tracing
from tasks_api.errors import Refusal
from tasks_api.json_input import read_json
from tasks_api.models import Scope
from tasks_api.vendors.huawei import errors, iam, task_routes
from tasks_api.vendors.huawei.callers import Caller, check_credentials, identify
from tasks_api.vendors.huawei.errors import HuaweiError

logger = logging.getLogger(__name__)

BODY_LIMIT = bodies.Limit.of(12 * bodies.MB)
SCOPES = {"GET": Scope.READ, "DELETE": Scope.FULL}
TOKENS = "/v3/auth/tokens"
PROJECTS = ("/v3/projects", "/v3/auth/projects")
OUR_PATHS = re.compile(r"/v2/[^/]*/services(/|$)|/v3/(auth|projects)(/|$)")
TASKS = re.compile(r"/v2/([^/]*)/services/([^/]+)/tasks(?:/([^/]+)(/[^/]+)?)?")
# By what follows `/tasks`, then by method.
TASK_ROUTES: dict[str, dict[str, Callable[[task_routes.TaskCall], HttpResponse]]] = {
    "": {"POST": task_routes.create, "GET": task_routes.list_all},
    "/{id}": {"GET": task_routes.show, "PUT": task_routes.update, "DELETE": task_routes.delete},
    "/{id}/start": {"POST": task_routes.start},
    "/{id}/stop": {"POST": task_routes.stop},
}


def recognises(request: HttpRequest) -> bool:
    is_signed = request.headers.get("Authorization", "").startswith("SDK-")
    return is_signed or bool(OUR_PATHS.match(request.path))


def handle(request: HttpRequest) -> HttpResponse:
    request_id = tracing.request_id()
    try:
        response = _route(request)
    except Exception as exception:
        error = _explain(exception, request_id)
        body = {"error_code": error.code, "error_msg": error.message}
        response = JsonResponse(body, status=error.status, headers=error.headers)
    response["X-Request-Id"] = request_id
    response["Cache-Control"] = "no-store"
    return response


def _route(request: HttpRequest) -> HttpResponse:
    # The SDK takes a redirect for an empty success, so a closing slash is served as it comes.
    path = request.path.removesuffix("/")
    if bodies.announcement(request) and path != TOKENS:
        check_credentials(request)
    if leave := bodies.admit(request, bodies.SMALL if path == TOKENS else BODY_LIMIT):
        return leave
    raw = request.read(BODY_LIMIT.size)
    if path == TOKENS:
        _check_method(request, ["POST"])
        return iam.issue_token(request, _json_object(request, raw))
    caller = identify(request, raw, SCOPES.get(str(request.method), Scope.SUBMIT))
    if path in PROJECTS:
        _check_method(request, ["GET"])
        return iam.list_projects(request, caller.project)
    return _route_task_call(request, path, raw, caller)


def _route_task_call(request: HttpRequest, path: str, raw: bytes, caller: Caller) -> HttpResponse:
    parts = TASKS.fullmatch(path)
    project_id, service_name, task_id, action = parts.groups("") if parts else ("",) * 4
    routes = TASK_ROUTES.get(f"/{{id}}{action}" if task_id else "")
    if parts is None or routes is None:
        raise HuaweiError(errors.NOT_FOUND, f"The route {path} is not supported.")
    _check_method(request, routes)
    route = routes[str(request.method)]
    task_routes.check_project(caller, project_id)
    service = task_routes.find_service(service_name)
    if request.GET and route is not task_routes.list_all:
        message = f"This route takes no query options, but got {', '.join(request.GET)}."
        raise HuaweiError(errors.BAD_PARAMETER, message)
    has_body = raw.strip() or route in (task_routes.create, task_routes.update)
    body = _json_object(request, raw) if has_body else {}
    return route(task_routes.TaskCall(request, caller, service, task_id, body))


def _check_method(request: HttpRequest, allowed: Collection[str]) -> None:
    if request.method not in allowed:
        methods = ", ".join(allowed)
        message = f"{request.method} is not supported here. Use {methods}."
        raise HuaweiError(errors.NOT_ALLOWED, message, status=405, headers={"Allow": methods})


def _json_object(request: HttpRequest, raw: bytes) -> dict[str, Any]:
    body = read_json(raw, (request.content_params or {}).get("charset"))
    if not isinstance(body, dict):
        raise HuaweiError(errors.BAD_JSON, "The body must be a JSON object.")
    return body


def _explain(exception: Exception, request_id: str) -> HuaweiError:
    if isinstance(exception, HuaweiError):
        return exception
    if isinstance(exception, Refusal):
        return errors.from_refusal(exception)
    if isinstance(exception, SuspiciousOperation):
        return HuaweiError(errors.BAD_PARAMETER, f"The request is malformed: {exception}")
    logger.error("Request %s to Huawei's API failed", request_id, exc_info=exception)
    if isinstance(exception, OperationalError):
        return HuaweiError(errors.UNAVAILABLE, "The database does not answer. Try again later.")
    return HuaweiError(errors.INTERNAL, "The server failed. Its log has the details.")

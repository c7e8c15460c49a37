"""The transport: every action goes to `/`, and an error has a status other than 200."""

import logging
from typing import Any

from django.core.exceptions import RequestDataTooBig
from django.http import HttpRequest, HttpResponse, JsonResponse

from tasks_api import bodies, keys, tracing
from tasks_api.errors import Refusal
from tasks_api.json_input import read_json
from tasks_api.models import Scope
from tasks_api.vendors.fields import BadField
from tasks_api.vendors.volcengine import signature
from tasks_api.vendors.volcengine.detection import ACTIONS

VERSIONS = ("2023-11-01", "2020-12-01")
STATUSES = {
    **dict.fromkeys(("MissingParameter", "MissingRequestInfo", "InvalidParameter"), 400),
    **dict.fromkeys(("InvalidAuthorization", "InvalidCredential"), 400),
    **dict.fromkeys(("MissingAuthenticationToken", "InvalidAccessKey"), 401),
    **dict.fromkeys(("SignatureDoesNotMatch", "InvalidSecretToken"), 401),
    "InvalidTimestamp": 403,
    "InvalidActionOrVersion": 404,
    "AccessDenied": 403,
    "FlowLimitExceeded": 429,
    "InternalError": 500,
}
CORE_CODES = {
    "out_of_scope": "AccessDenied",
    "rate_limited": "FlowLimitExceeded",
    "storage_full": "InternalError",
}

logger = logging.getLogger(__name__)


def recognises(request: HttpRequest) -> bool:
    is_signed_so = request.headers.get("Authorization", "").startswith(signature.ALGORITHM)
    return request.path_info == "/" and (is_signed_so or request.GET.get("Action") in ACTIONS)


def handle(request: HttpRequest) -> HttpResponse:
    metadata: dict[str, Any] = {
        "RequestId": tracing.request_id(),
        "Action": request.GET.get("Action", ""),
        "Version": request.GET.get("Version", ""),
        "Service": signature.SERVICE,
        "Region": "cn-north-1",
    }
    try:
        if leave := bodies.admit(request, bodies.DOCUMENT):
            return leave
        key, metadata["Region"] = signature.verified_key(request)
        keys.allow(request, key, Scope.READ if request.method == "GET" else Scope.SUBMIT)
        result = ACTIONS[_action(request)].read(_parameters(request)).run(key)
        return JsonResponse({"ResponseMetadata": metadata, "Result": result})
    except Refusal as refusal:
        code = CORE_CODES.get(refusal.code, refusal.code)
        code = code if code in STATUSES else "InvalidParameter"
        message = refusal.message
    except BadField as fault:
        code = "MissingParameter" if fault.problem == "missing" else "InvalidParameter"
        message = fault.explain(".")
    except RequestDataTooBig:
        code, message = "InvalidParameter", "The body is too large."
    except Exception:
        logger.exception("The Volcengine request %s failed", metadata["RequestId"])
        code, message = "InternalError", "The server's log has the details, under this RequestId."
    metadata["Error"] = {"Code": code, "Message": message}
    answer = {"ResponseMetadata": metadata, "Result": {"Message": ""}}
    return JsonResponse(answer, status=STATUSES[code])


def _action(request: HttpRequest) -> str:
    name, version = request.GET.get("Action"), request.GET.get("Version")
    if not name or not version:
        raise Refusal("MissingParameter", f"The query needs {'Version' if name else 'Action'}.")
    if name not in ACTIONS or version not in VERSIONS:
        message = f"Screenroom has {', '.join(ACTIONS)}, in the versions {' and '.join(VERSIONS)}."
        raise Refusal("InvalidActionOrVersion", message)
    if request.method not in ACTIONS[name].methods:
        raise Refusal("InvalidActionOrVersion", f"{name} takes {ACTIONS[name].methods[0]}.")
    return name


def _parameters(request: HttpRequest) -> Any:
    if request.method == "GET":
        return {k: v for k, v in request.GET.items() if k not in ("Action", "Version")}
    return read_json(request.body or b"{}", (request.content_params or {}).get("charset"))

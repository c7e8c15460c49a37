"""VOD's transport: every action goes to `/`, and every answer, even an error, is a 200."""

import logging
import uuid
from collections.abc import Mapping
from typing import Any
from urllib.parse import parse_qsl

from django.core.exceptions import RequestDataTooBig
from django.http import HttpRequest, HttpResponseBase, JsonResponse

from tasks_api import bodies, keys, tracing
from tasks_api.errors import Refusal, TooLarge
from tasks_api.json_input import MOST_VALUES, UNSTORABLE, read_json
from tasks_api.models import ApiKey, Scope
from tasks_api.vendors.fields import BadField
from tasks_api.vendors.tencent_vod import (
    client_uploads,
    events,
    files,
    signatures,
    tasks,
    templates,
)
from tasks_api.vendors.tencent_vod.action import Action, refusal_of
from tasks_api.vendors.tencent_vod.links import SEGMENT_FILES
from tasks_api.vendors.tencent_vod.segment_files import serve_segment_file

VERSION = "2018-07-17"
FORM = "application/x-www-form-urlencoded"
ACTIONS: dict[str, type[Action]] = {
    action.__name__: action
    for module in (events, files, tasks, templates)
    for action in module.ACTIONS
}
# With the v1 signature these travel among the action's own parameters.
V1_COMMON = {"Action", "Version", "Timestamp", "Nonce", "SecretId", "Signature", "SignatureMethod"}
V1_COMMON |= {"Region", "Token", "Language", "RequestClient"}
DEEPEST_NAME = 8
SUBMITTING = {"ApplyUpload", "CommitUpload", "PullUpload", "PullEvents", "ConfirmEvents"}
SUBMITTING |= {"ReviewAudioVideo", "ProcessMediaByProcedure"}

logger = logging.getLogger(__name__)


def recognises(request: HttpRequest) -> bool:
    path = request.path_info
    if path != "/":
        is_segment_file = path.startswith(SEGMENT_FILES) and path.endswith(".txt")
        return is_segment_file or path == client_uploads.PATH
    if _is_tc3(request):
        return True
    if request.content_type == FORM and bodies.stated_size(request) > bodies.SMALL.size:
        # It may not have come yet, and the console takes no form at this path.
        return "Authorization" not in request.headers
    parameters = request.POST if request.content_type == FORM and request.POST else request.GET
    return "SecretId" in parameters and "Signature" in parameters


def handle(request: HttpRequest) -> HttpResponseBase:
    if request.path_info == client_uploads.PATH:
        return client_uploads.handle(request)
    if request.path_info != "/":
        return serve_segment_file(request)
    request_id = str(uuid.UUID(tracing.request_id()))
    try:
        if leave := bodies.admit(request, bodies.DOCUMENT):
            return leave
        answer = _run(request)
    except (Refusal, BadField, RequestDataTooBig) as error:
        refusal = refusal_of(error)
        answer = {"Error": {"Code": refusal.code, "Message": refusal.message}}
    except Exception:
        logger.exception("The VOD request %s failed", request_id)
        message = "The server failed. Its log has the details, under this RequestId."
        answer = {"Error": {"Code": "InternalError", "Message": message}}
    # With a charset in Content-Type, the SDK would take an error for an empty success.
    return JsonResponse({"Response": answer | {"RequestId": request_id}})


def _is_tc3(request: HttpRequest) -> bool:
    is_signed_so = request.headers.get("Authorization", "").startswith(signatures.TC3)
    return is_signed_so or "X-TC-Action" in request.headers


def _run(request: HttpRequest) -> dict[str, Any]:
    if request.method not in ("GET", "POST"):
        raise Refusal("UnsupportedProtocol", "Only GET and POST are supported.")
    key, name, version, parameters = _read_tc3(request) if _is_tc3(request) else _read_v1(request)
    if not name or not version:
        raise Refusal("MissingParameter", f"The {'Version' if name else 'Action'} is required.")
    if version != VERSION:
        raise Refusal("NoSuchVersion", f"The version {version} is not supported; use {VERSION}.")
    if name not in ACTIONS:
        supported = ", ".join(sorted(ACTIONS))
        message = f"The action {name} is not supported by Screenroom. These are: {supported}."
        raise Refusal("InvalidAction", message)
    keys.allow(request, key, _scope_for(name))
    return ACTIONS[name].read(parameters).run(key)


def _scope_for(action: str) -> Scope:
    if action.startswith("Describe"):
        return Scope.READ
    return Scope.SUBMIT if action in SUBMITTING else Scope.FULL


def _read_tc3(request: HttpRequest) -> tuple[ApiKey, str, str, Any]:
    key = signatures.verify_tc3(request)
    if request.method == "GET" or request.content_type == FORM:
        parameters = _nested(_flat_parameters(request))
    else:
        charset = (request.content_params or {}).get("charset")
        parameters = read_json(request.body or b"{}", charset)
    headers = request.headers
    return key, headers.get("X-TC-Action", ""), headers.get("X-TC-Version", ""), parameters


def _read_v1(request: HttpRequest) -> tuple[ApiKey, str, str, Any]:
    flat = _flat_parameters(request)
    key = signatures.verify_v1(request, flat)
    own = {name: value for name, value in flat.items() if name not in V1_COMMON}
    return key, flat.get("Action", ""), flat.get("Version", ""), _nested(own)


def _flat_parameters(request: HttpRequest) -> dict[str, str]:
    try:
        is_get = request.method == "GET"
        text = request.META.get("QUERY_STRING", "") if is_get else request.body.decode()
        pairs = parse_qsl(text, keep_blank_values=True, errors="strict", max_num_fields=MOST_VALUES)
    except UnicodeDecodeError:
        raise Refusal("InvalidParameter", "The parameters are not encoded in UTF-8.") from None
    except ValueError:
        raise TooLarge("request_too_large", f"There are over {MOST_VALUES:,} parameters.") from None
    if any(UNSTORABLE.search(name + value) for name, value in pairs):
        raise Refusal("InvalidParameter", "A parameter holds a NUL.")
    return dict(pairs)


def _nested(flat: Mapping[str, str]) -> Any:
    """`A.0.B=x` becomes `{"A": [{"B": "x"}]}`."""
    tree: dict[str, Any] = {}
    for name, value in flat.items():
        *parents, leaf = name.split(".", DEEPEST_NAME)
        branch = tree
        for parent in parents:
            branch = branch.setdefault(parent, {}) if isinstance(branch, dict) else branch
        if not isinstance(branch, dict) or leaf in branch:
            raise Refusal("InvalidParameter", f"{name} clashes with another parameter.")
        branch[leaf] = value
    return _with_lists(tree)


def _with_lists(node: Any) -> Any:
    if not isinstance(node, dict):
        return node
    if node and all(name.isdecimal() for name in node):
        return [_with_lists(node[name]) for name in sorted(node, key=lambda n: (len(n), n))]
    return {name: _with_lists(value) for name, value in node.items()}

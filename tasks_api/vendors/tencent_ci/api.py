"""Routes CI's and COS's requests, and puts every failure in their `<Error>`."""

import logging
import re
from collections.abc import Callable
from typing import NamedTuple

from django.core.exceptions import RequestDataTooBig
from django.http import HttpRequest, HttpResponse, HttpResponseBase

from tasks_api import bodies, cross_origin, keys, tracing
from tasks_api.errors import Refusal
from tasks_api.models import Scope
from tasks_api.vendors.fields import BadField
from tasks_api.vendors.tencent_ci import auditing, multipart, objects, signatures
from tasks_api.vendors.tencent_ci.call import Call
from tasks_api.vendors.tencent_ci.documents import xml_response

AUDITING = "/video/auditing"
# CI's other services. COS would take these paths for keys.
_OTHER_AUDITING = re.compile(r"/(image|audio|text|document|webpage|virus)/(auditing|detect)\b")
CORE_CODES = {
    "object_not_found": "NoSuchKey",
    "file_too_large": "EntityTooLarge",
    "request_too_large": "XMLSizeLimit",
    "out_of_scope": "AccessDenied",
    "rate_limited": "SlowDown",
    "storage_full": "ServiceUnavailable",
    "invalid_bucket": "InvalidBucketName",
}
# Where COS has another status than the core. Its SDKs try a 5xx again.
CORE_STATUSES = {"request_too_large": 400, "rate_limited": 503, "storage_full": 503}

logger = logging.getLogger(__name__)


class Unsupported(Refusal):
    status = 405


class Operation(NamedTuple):
    run: Callable[[Call], HttpResponseBase]
    parameters: tuple[str, ...] = ()
    header_prefixes: tuple[str, ...] = ()
    # Whether a VOD upload's temporary key may do it, to its own objects.
    uploads: bool = False


_WRITE, _READ = (objects.OWN_HEADERS,), ("if-",)
# By method, what is addressed, and the parameter that picks the operation.
OPERATIONS = {
    ("POST", "jobs", ""): Operation(auditing.submit),
    ("GET", "job", ""): Operation(auditing.query),
    ("PUT", "object", ""): Operation(objects.put, (), _WRITE, uploads=True),
    ("GET", "object", ""): Operation(objects.get, objects.OVERRIDES, _READ),
    ("HEAD", "object", ""): Operation(objects.get, objects.OVERRIDES, _READ, uploads=True),
    ("DELETE", "object", ""): Operation(objects.delete),
    ("HEAD", "bucket", ""): Operation(objects.head_bucket),
    ("GET", "bucket", "uploads"): Operation(
        multipart.list_uploads, multipart.LIST_UPLOADS, uploads=True
    ),
    ("POST", "object", "uploads"): Operation(multipart.begin, (), _WRITE, uploads=True),
    ("PUT", "object", "uploadId"): Operation(multipart.put_part, ("partNumber",), uploads=True),
    ("GET", "object", "uploadId"): Operation(
        multipart.list_parts, multipart.LIST_PARTS, uploads=True
    ),
    ("POST", "object", "uploadId"): Operation(multipart.complete, uploads=True),
    ("DELETE", "object", "uploadId"): Operation(multipart.abort, uploads=True),
}


def recognises(request: HttpRequest) -> bool:
    is_preflight = "x-cos-" in request.headers.get("Access-Control-Request-Headers", "").lower()
    return is_preflight or signatures.is_signed(request) or _target(request) in ("jobs", "job")


def handle(request: HttpRequest) -> HttpResponseBase:
    if request.method == "OPTIONS":
        return cross_origin.answer_preflight(request)
    request_id = tracing.request_id()
    try:
        response = _run(Call.read(request, request_id))
    except Exception as error:
        status, code, message = _explain(error, request_id)
        ids = {"RequestId": request_id, "TraceId": request_id}
        content = {"Code": code, "Message": message, "Resource": request.path_info} | ids
        response = xml_response("Error", content, status)
    response["x-cos-request-id"] = response["x-ci-request-id"] = request_id
    if isinstance(response, HttpResponse) and response.status_code not in (204, 304):
        response["Content-Length"] = len(response.content)
    return cross_origin.open_to_any_site(response)


def _target(request: HttpRequest) -> str:
    path = request.path_info
    if path.rstrip("/") == AUDITING:
        return "jobs"
    # Any longer key, or one with an extension, is an object in a folder of that name.
    if re.fullmatch(rf"{AUDITING}/[^/.]+", path):
        return "job"
    if _OTHER_AUDITING.match(path) and "." not in path:
        return "service"
    return "bucket" if path == "/" else "object"


def _run(call: Call) -> HttpResponseBase:
    method, target = call.request.method or "", _target(call.request)
    selector = next((name for name in ("uploads", "uploadId") if name in call.parameters), "")
    operation = OPERATIONS.get((method, target, selector))
    if operation is None:
        raise Unsupported(
            "MethodNotAllowed",
            f"{method} {call.request.path_info} is not supported by Screenroom. It serves video "
            "auditing, and the put, multipart upload, get, head and delete of an object.",
        )
    if upload := call.signer.upload:
        is_own = target == "bucket" or call.key in upload.object_keys
        if not (operation.uploads and is_own and call.bucket == call.project.bucket):
            message = "A temporary key can only upload to the paths that it was issued for."
            raise signatures.Denied("AccessDenied", message)
    call.refuse_others((selector, *operation.parameters), operation.header_prefixes)
    usual = Scope.READ if method in ("GET", "HEAD") else Scope.SUBMIT
    keys.allow(
        call.request, call.signer.key, Scope.FULL if operation.run is objects.delete else usual
    )
    limit = bodies.file_limit() if method == "PUT" else bodies.DOCUMENT
    return bodies.admit(call.request, limit) or operation.run(call)


def _explain(error: Exception, request_id: str) -> tuple[int, str, str]:
    if isinstance(error, Refusal):
        # The core's own codes are in lower case.
        own = error.code if error.code[0].isupper() else "InvalidArgument"
        return (
            CORE_STATUSES.get(error.code, error.status),
            CORE_CODES.get(error.code, own),
            error.message,
        )
    if isinstance(error, BadField):
        return 400, "InvalidArgument", error.explain("/")
    if isinstance(error, RequestDataTooBig):
        return 400, "XMLSizeLimit", "The XML is too large."
    logger.error("The CI or COS request %s failed", request_id, exc_info=error)
    return 500, "InternalError", "The server failed. Its log has the details, under this RequestId."

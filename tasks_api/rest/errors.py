"""Gives every failure of the API one shape: `{error: {code, message, fields}}`."""

import logging
import sys
from collections.abc import Iterator
from typing import Any

from django.core.exceptions import RequestDataTooBig
from django.http import Http404, HttpRequest, HttpResponse, JsonResponse
from django.views import defaults
from rest_framework.exceptions import APIException, ValidationError
from rest_framework.settings import api_settings

from tasks_api import outages
from tasks_api.errors import Refusal

logger = logging.getLogger(__name__)


def error_response(
    status: int, code: str, message: str, fields: dict[str, list[str]] | None = None
) -> JsonResponse:
    error = {"code": code, "message": message, "fields": fields or {}}
    return JsonResponse({"error": error}, status=status)


def handle_exception(error: Exception, context: dict[str, Any]) -> JsonResponse | None:
    if isinstance(error, Refusal):
        fields = {error.field: [error.message]} if error.field else None
        response = error_response(error.status, error.code, error.message, fields)
        for name, value in error.headers.items():
            response[name] = value
        return response
    if isinstance(error, ValidationError):
        return _invalid_request(error)
    if isinstance(error, Http404):
        return error_response(404, "not_found", "This project has no such record.")
    if isinstance(error, RequestDataTooBig):
        return error_response(413, "request_too_large", "The request's fields are too large.")
    if isinstance(error, APIException):
        response = error_response(error.status_code, error.default_code, str(error.detail))
        if challenge := getattr(error, "auth_header", None):
            response["WWW-Authenticate"] = challenge
        return response
    if outage := outages.behind(error):
        logger.warning("%s A request was turned away: %s", outage.message, error)
        return outage_response(outage)
    return None


def outage_response(outage: outages.Outage) -> JsonResponse:
    response = error_response(outage.status, outage.code, f"{outage.message} Try again shortly.")
    response["Retry-After"] = "10"
    return response


def _invalid_request(error: ValidationError) -> JsonResponse:
    problems = list(_flatten(error.detail))
    fields: dict[str, list[str]] = {}
    for name, problem in problems:
        if name:
            fields.setdefault(name, []).append(problem)
    message = " ".join(f"{name}: {problem}" if name else problem for name, problem in problems[:5])
    return error_response(400, "invalid_request", message, fields)


def _flatten(detail: Any, field: str = "", inner: str = "") -> Iterator[tuple[str, str]]:
    """Each problem under its top-level field, with the path inside that field leading its text."""
    if isinstance(detail, dict):
        for key, value in detail.items():
            if key == api_settings.NON_FIELD_ERRORS_KEY or isinstance(key, int):
                yield from _flatten(value, field, inner)
            elif field:
                yield from _flatten(value, field, f"{inner}{key}: ")
            else:
                yield from _flatten(value, key)
    elif isinstance(detail, list):
        for value in detail:
            yield from _flatten(value, field, inner)
    else:
        yield field, f"{inner}{detail}"


def _is_api(request: HttpRequest) -> bool:
    return request.path.startswith("/api/")


def bad_request(request: HttpRequest, exception: Exception) -> HttpResponse:
    if _is_api(request):
        return error_response(400, "invalid_request", f"The request is malformed: {exception}")
    return defaults.bad_request(request, exception)


def not_found(request: HttpRequest, exception: Exception) -> HttpResponse:
    if _is_api(request):
        hint = "Routes end without a slash." if request.path.endswith("/") else "See /docs."
        return error_response(404, "not_found", f"There is no such route. {hint}")
    return defaults.page_not_found(request, exception)


def server_error(request: HttpRequest) -> HttpResponse:
    if outage := outages.behind(sys.exception()):
        return outage_response(outage)
    if _is_api(request):
        return error_response(500, "internal_error", "The server failed. Its log has the details.")
    return defaults.server_error(request)

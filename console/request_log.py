"""Gives each request an id, and logs and counts its answer."""

import logging
import re
import time
import uuid
from collections.abc import Callable
from typing import Any

from asgiref.sync import iscoroutinefunction
from django.http import HttpRequest, HttpResponseBase
from django.utils.decorators import sync_and_async_middleware

from console.logs import route_of
from tasks_api import tracing
from tasks_api.metrics import tallies

logger = logging.getLogger("console.requests")

HEADER = "X-Request-Id"
READS = ("GET", "HEAD", "OPTIONS")
METHODS = (*READS, "POST", "PUT", "PATCH", "DELETE")


@sync_and_async_middleware
def request_log(get_response: Callable[[HttpRequest], Any]) -> Callable[[HttpRequest], Any]:
    def answer(request: HttpRequest) -> HttpResponseBase:
        with tracing.bound(request_id=_id_for(request)):
            began = time.monotonic()
            return _finish(request, get_response(request), began)

    async def answer_async(request: HttpRequest) -> HttpResponseBase:
        with tracing.bound(request_id=_id_for(request)):
            began = time.monotonic()
            return _finish(request, await get_response(request), began)

    return answer_async if iscoroutinefunction(get_response) else answer


def _id_for(request: HttpRequest) -> str:
    """A proxy's id is kept if it has the shape that the vendors' answers need."""
    given = request.headers.get(HEADER, "").replace("-", "").lower()
    return given if re.fullmatch(r"[0-9a-f]{32}", given) else uuid.uuid4().hex


def _finish(request: HttpRequest, response: HttpResponseBase, began: float) -> HttpResponseBase:
    seconds, status = time.monotonic() - began, response.status_code
    response[HEADER] = tracing.request_id()
    vars(request)["log_ids"] = tracing.current()
    tallies.REQUEST_SECONDS.observe(seconds, f"{status // 100}xx")
    # Open pages and waiting clients read all day long.
    level = logging.DEBUG if request.method in READS and status < 500 else logging.INFO
    if logger.isEnabledFor(level):
        method = request.method if request.method in METHODS else "OTHER"
        route = route_of(request)
        fields = {"method": method, "route": route, "status": status, "seconds": round(seconds, 4)}
        logger.log(
            level, "%s %s %d in %.3f s", method, route, status, seconds, extra={"fields": fields}
        )
    return response

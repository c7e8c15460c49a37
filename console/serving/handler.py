"""Makes Django's request from what the web server has received."""

import contextlib
from typing import IO, Any

from django.core.exceptions import SuspiciousOperation
from django.core.handlers.asgi import ASGIHandler, ASGIRequest
from django.http import HttpResponseBadRequest
from django.utils.http import parse_header_parameters

from tasks_api.bodies import BODY_KEY
from tasks_api.json_input import text_codec


class Request(ASGIRequest):
    def _set_content_type_params(self, meta: dict[str, str]) -> None:
        """Django would decode the query and the form with any codec that the client names."""
        self.content_type, stated = parse_header_parameters(meta.get("CONTENT_TYPE", ""))
        self.content_params = stated
        if "charset" in stated:
            with contextlib.suppress(LookupError):
                self.encoding = text_codec(stated["charset"])


class Site(ASGIHandler):
    request_class = Request

    def create_request(self, scope: Any, body_file: IO[bytes]) -> Any:
        """Reads the file that our server has written, in place of a second copy."""
        try:
            return super().create_request(scope, scope.get(BODY_KEY, body_file))
        except (ValueError, LookupError, SuspiciousOperation):
            problem = "The request's Content-Type or its query cannot be read."
            return None, HttpResponseBadRequest(problem, content_type="text/plain")

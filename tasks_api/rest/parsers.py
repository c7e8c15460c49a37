from collections.abc import Iterable, Mapping
from typing import IO, Any

from django.utils.http import parse_header_parameters
from rest_framework.exceptions import UnsupportedMediaType
from rest_framework.negotiation import DefaultContentNegotiation
from rest_framework.parsers import BaseParser
from rest_framework.renderers import BaseRenderer
from rest_framework.request import Request

from tasks_api.bodies import JSON
from tasks_api.errors import TooLarge
from tasks_api.json_input import read_json


class AnyEncodingJSONParser(BaseParser):
    media_type = "application/json"

    def parse(
        self,
        stream: IO[Any],
        media_type: str | None = None,
        parser_context: Mapping[str, Any] | None = None,
    ) -> Any:
        raw = stream.read(JSON.size + 1)
        if len(raw) > JSON.size:
            raise TooLarge(JSON.code, JSON.message)
        return read_json(raw, parse_header_parameters(media_type or "")[1].get("charset"))


class AlwaysAnswerNegotiation(DefaultContentNegotiation):
    def select_parser(self, request: Request, parsers: Iterable[BaseParser]) -> BaseParser:
        if parser := super().select_parser(request, parsers):
            return parser
        accepted = " or ".join(str(parser.media_type) for parser in parsers)
        raise UnsupportedMediaType("", f"Send the body with Content-Type: {accepted}.")

    def select_renderer(
        self, request: Request, renderers: Iterable[BaseRenderer], format_suffix: str | None = None
    ) -> tuple[BaseRenderer, str]:
        """Each route has one format, so an Accept header is no reason to refuse."""
        renderer = next(iter(renderers))
        return renderer, renderer.media_type

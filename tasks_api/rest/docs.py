from functools import cache
from typing import Any

from django.utils import translation
from drf_spectacular.generators import SchemaGenerator
from drf_spectacular.renderers import OpenApiJsonRenderer, OpenApiYamlRenderer
from drf_spectacular.views import SpectacularAPIView, SpectacularSwaggerSplitView
from rest_framework.negotiation import DefaultContentNegotiation
from rest_framework.renderers import JSONRenderer
from rest_framework.response import Response


@cache
def _schema() -> dict[str, Any]:
    """Made once: it takes a second, and anyone may ask for it."""
    with translation.override("en"):
        return SchemaGenerator().get_schema(public=True)


class SchemaView(SpectacularAPIView):
    renderer_classes = [JSONRenderer, OpenApiJsonRenderer, OpenApiYamlRenderer]
    content_negotiation_class = DefaultContentNegotiation
    authentication_classes = []

    def _get_schema_response(self, request: Any) -> Response:
        return Response(_schema())


class DocsView(SpectacularSwaggerSplitView):
    authentication_classes = []

    def finalize_response(self, *args: Any, **kwargs: Any) -> Response:
        response = super().finalize_response(*args, **kwargs)
        # Swagger UI styles its elements inline.
        response["Content-Security-Policy"] = (
            "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'"
        )
        return response

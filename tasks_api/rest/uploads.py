"""Resumable uploads: tus 1.0, with its creation, expiration and termination extensions."""

import base64
import re
from functools import partial
from typing import Any

from django.conf import settings
from django.http import HttpRequest, HttpResponseBase
from django.utils.http import http_date
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers
from rest_framework.exceptions import UnsupportedMediaType
from rest_framework.request import Request
from rest_framework.response import Response

from tasks_api import bodies, links
from tasks_api.actions import uploads
from tasks_api.actions.media import CHUNK_BYTES
from tasks_api.errors import Refusal
from tasks_api.models import Scope
from tasks_api.models.uploads import Upload
from tasks_api.rest.base import ProjectView

VERSION = "1.0.0"
PIECE_TYPE = "application/offset+octet-stream"

_header = partial(OpenApiParameter, location=OpenApiParameter.HEADER, required=True)
RESUMABLE = _header("Tus-Resumable", enum=[VERSION])


class OtherVersion(Refusal):
    status = 412


class UploadSerializer(serializers.ModelSerializer):
    class Meta:
        model = Upload
        fields = ("id", "name", "length", "offset", "expires_at")


class _TusView(ProjectView):
    serializer_class = UploadSerializer
    scopes = dict.fromkeys(("post", "patch", "delete"), Scope.SUBMIT)

    def dispatch(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
        # For clients that cannot send a PATCH.
        request.method = request.headers.get("X-HTTP-Method-Override", "").upper() or request.method
        response = super().dispatch(request, *args, **kwargs)
        response["Tus-Resumable"] = response["Tus-Version"] = VERSION
        response["Cache-Control"] = "no-store"
        return response

    def check_permissions(self, request: Request) -> None:
        super().check_permissions(request)
        is_tus = request.method in ("POST", "PATCH", "DELETE") or "Tus-Resumable" in request.headers
        if is_tus and request.headers.get("Tus-Resumable") != VERSION:
            raise OtherVersion("tus_version", f"Send the header Tus-Resumable: {VERSION}.")

    def options(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Response:
        offered = {
            "Tus-Extension": "creation,expiration,termination",
            "Tus-Max-Size": str(settings.MAX_FILE_BYTES),
        }
        return Response(status=204, headers=offered)

    def number(self, header: str) -> int:
        if not re.fullmatch("[0-9]{1,30}", given := self.request.headers.get(header, "")):
            raise Refusal("invalid_request", f"The header {header} must be a number of bytes.")
        return int(given)


class UploadsView(_TusView):
    @extend_schema(
        summary="Begin a resumable upload (tus 1.0)",
        request=None,
        parameters=[
            RESUMABLE,
            _header("Upload-Length", int),
            _header("Upload-Metadata", required=False, description="`filename` names the task."),
        ],
        responses={201: UploadSerializer},
    )
    def post(self, request: Request) -> Response:
        metadata = request.headers.get("Upload-Metadata", "")
        length, name = self.number("Upload-Length"), _file_name(metadata)
        upload = uploads.begin_upload(self.project, length, name, metadata)
        location = {"Location": links.absolute_url(f"{request.path}/{upload.id}", request)}
        return Response(UploadSerializer(upload).data, 201, headers=_state(upload) | location)


class UploadView(_TusView):
    def body_limit(self) -> bodies.Limit:
        if self.request.method != "PATCH":
            return bodies.SMALL
        if self.request.content_type != PIECE_TYPE:
            raise UnsupportedMediaType("", f"Send the body with Content-Type: {PIECE_TYPE}.")
        upload = self._upload()
        uploads.check_offset(upload, self.number("Upload-Offset"))
        left = upload.length - upload.offset
        message = f"The upload has {left} bytes left of its stated length."
        return bodies.Limit(left, message, "file_too_large", in_slices=True)

    @extend_schema(summary="Show how much of an upload has arrived; tus clients use HEAD")
    def get(self, request: Request, id: str) -> Response:
        upload = self._upload()
        return Response(UploadSerializer(upload).data, headers=_state(upload))

    @extend_schema(
        summary="Add the body to an upload",
        request={PIECE_TYPE: OpenApiTypes.BINARY},
        parameters=[RESUMABLE, _header("Upload-Offset", int)],
        responses={204: None},
    )
    def patch(self, request: Request, id: str) -> Response:
        chunks = iter(partial(request._request.read, CHUNK_BYTES), b"")
        upload = uploads.append_piece(self._upload(), self.number("Upload-Offset"), chunks)
        return Response(status=204, headers=_state(upload))

    @extend_schema(summary="Delete an upload; its tasks keep their media", parameters=[RESUMABLE])
    def delete(self, request: Request, id: str) -> Response:
        uploads.delete_upload(self._upload())
        return Response(status=204)

    def _upload(self) -> Upload:
        return uploads.find_upload(self.project, self.kwargs["id"])


def _state(upload: Upload) -> dict[str, str]:
    return {
        "Upload-Offset": str(upload.offset),
        "Upload-Length": str(upload.length),
        "Upload-Expires": http_date(upload.expires_at.timestamp()),
    } | ({"Upload-Metadata": upload.metadata} if upload.metadata else {})


def _file_name(metadata: str) -> str:
    pairs = (pair.strip().partition(" ") for pair in metadata.split(","))
    try:
        values = {key: base64.b64decode(value, validate=True) for key, _, value in pairs}
    except ValueError:
        message = "Upload-Metadata is a comma list of keys, each with a space and base64 after it."
        raise Refusal("invalid_request", message) from None
    return (values.get("filename") or values.get("name", b"")).decode(errors="replace")

from functools import partial

from django.http import HttpResponseBase
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from tasks_api import bodies
from tasks_api.actions.media import check_object_name, delete_object, find_object, put_object
from tasks_api.links import LinkedFile
from tasks_api.media_view import stream_file
from tasks_api.models import Scope, StoredObject
from tasks_api.rest.base import ProjectView

CHUNK_BYTES = 1024**2


class StoredObjectSerializer(serializers.ModelSerializer):
    size = serializers.IntegerField(source="blob.size")
    sha256 = serializers.CharField(source="blob.sha256")

    class Meta:
        model = StoredObject
        fields = ("bucket", "key", "size", "sha256", "updated_at")


class ObjectView(ProjectView):
    serializer_class = StoredObjectSerializer
    scopes = {"put": Scope.SUBMIT}

    def body_limit(self) -> bodies.Limit:
        check_object_name(**self.kwargs)
        return bodies.file_limit() if self.request.method == "PUT" else bodies.SMALL

    @extend_schema(
        summary="Store the body as an object",
        request={"application/octet-stream": OpenApiTypes.BINARY},
        responses={201: StoredObjectSerializer, 200: StoredObjectSerializer},
    )
    def put(self, request: Request, bucket: str, key: str) -> Response:
        # DRF's own stream is empty for a chunked body, which states no length.
        chunks = iter(partial(request._request.read, CHUNK_BYTES), b"")
        stored, created = put_object(self.project, bucket, key, chunks, actor=self.actor)
        return Response(StoredObjectSerializer(stored).data, status=201 if created else 200)

    @extend_schema(
        summary="Read an object", responses={(200, "application/octet-stream"): OpenApiTypes.BINARY}
    )
    def get(self, request: Request, bucket: str, key: str) -> HttpResponseBase:
        blob = find_object(self.project, bucket, key).blob
        file = LinkedFile(blob.storage_name, "application/octet-stream")
        response = stream_file(request._request, file, blob.size)
        # Unlike a link's, this address holds other bytes after the next PUT.
        response["Cache-Control"] = "private, no-cache"
        return response

    @extend_schema(summary="Delete an object; tasks made from it keep their media")
    def delete(self, request: Request, bucket: str, key: str) -> Response:
        delete_object(find_object(self.project, bucket, key), actor=self.actor)
        return Response(status=204)

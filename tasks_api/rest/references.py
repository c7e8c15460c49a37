from typing import Any

from drf_spectacular.utils import extend_schema, extend_schema_view
from rest_framework import mixins, serializers
from rest_framework.parsers import MultiPartParser
from rest_framework.viewsets import ViewSetMixin

from tasks_api import storage
from tasks_api.actions.references import add_reference, add_uploaded_reference, remove_reference
from tasks_api.errors import NotFound
from tasks_api.models.choices import LABELS
from tasks_api.models.references import Reference, ReferenceKind
from tasks_api.rest.base import ProjectView
from tasks_api.rest.fields import Choice, StrictSerializer
from tasks_api.rest.parsers import AnyEncodingJSONParser

FLAGS = [("review", "review"), ("block", "block")]


class KnownMediaSerializer(StrictSerializer):
    id = serializers.IntegerField(read_only=True)
    file = serializers.FileField(write_only=True, required=False, help_text="Multipart only.")
    task = serializers.CharField(
        write_only=True, required=False, help_text="A task whose media to use, in place of `file`."
    )
    name = serializers.CharField(max_length=200, help_text="Given in a match's `keywords`.")
    label = Choice(LABELS)  # type: ignore[assignment]
    suggestion = Choice(FLAGS, default="review")
    created_at = serializers.DateTimeField(read_only=True)

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if ("file" in attrs) == ("task" in attrs):
            raise serializers.ValidationError("Give exactly one of file and task.")
        return attrs


class KnownFaceSerializer(KnownMediaSerializer):
    label = Choice(LABELS, default="politics")


class ReferenceViewSet(
    ViewSetMixin,
    mixins.ListModelMixin,
    mixins.CreateModelMixin,
    mixins.DestroyModelMixin,
    ProjectView,
):
    kind: ReferenceKind
    parser_classes = [MultiPartParser, AnyEncodingJSONParser]

    def perform_create(self, serializer: serializers.BaseSerializer) -> None:
        given = dict(serializer.validated_data)
        given["actor"] = self.actor
        if upload := given.pop("file", None):
            serializer.instance = add_uploaded_reference(self.project, self.kind, upload, **given)
            return
        task = self.project.tasks.filter(pk=given.pop("task")).first()
        if task is None or task.blob is None:
            raise NotFound("not_found", "No such task holds media.", field="task")
        with storage.local_path(task.blob.storage_name) as path:
            serializer.instance = add_reference(self.project, self.kind, path, **given)

    def perform_destroy(self, instance: Reference) -> None:
        remove_reference(instance, actor=self.actor)


@extend_schema_view(
    list=extend_schema(summary="List the gallery of reference faces"),
    create=extend_schema(summary="Add a face to look for, from a picture of that one face"),
    destroy=extend_schema(summary="Remove a face"),
)
class KnownFaceViewSet(ReferenceViewSet):
    kind = ReferenceKind.FACE
    queryset = Reference.objects.filter(kind=kind).defer("signature")
    serializer_class = KnownFaceSerializer


@extend_schema_view(
    list=extend_schema(summary="List the bank of known pictures and clips"),
    create=extend_schema(summary="Add a picture or clip to find again"),
    destroy=extend_schema(summary="Remove a picture or clip"),
)
class KnownMediaViewSet(ReferenceViewSet):
    kind = ReferenceKind.MEDIA
    queryset = Reference.objects.filter(kind=kind).defer("signature")
    serializer_class = KnownMediaSerializer

import django_filters
from django.http import HttpResponse
from drf_spectacular.utils import extend_schema, extend_schema_view
from rest_framework import mixins, serializers
from rest_framework.decorators import action
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.viewsets import ViewSetMixin

from tasks_api.actions.terms import delete_term, import_terms, plan_import, save_term
from tasks_api.bodies import MB, Limit
from tasks_api.models import Term
from tasks_api.models.choices import LABELS, SUGGESTIONS
from tasks_api.rest.base import ProjectView
from tasks_api.rest.fields import Choice, StrictSerializer
from tasks_api.term_files.layouts import LAYOUTS
from tasks_api.term_files.reading import LARGEST_MB, Choices, read_terms
from tasks_api.term_files.writing import FORMATS, download


class TermSerializer(StrictSerializer):
    id = serializers.IntegerField(read_only=True)
    term = serializers.CharField(source="text", max_length=200)
    label = Choice(LABELS)  # type: ignore[assignment]
    suggestion = Choice(
        SUGGESTIONS, default="review", help_text="`pass` excuses the hits inside this term."
    )
    list = serializers.CharField(source="list_name", max_length=100, default=Term.DEFAULT_LIST)
    created_at = serializers.DateTimeField(read_only=True)


class TermFileSerializer(StrictSerializer):
    file = serializers.FileField(help_text="CSV, XLSX or plain text.")
    label = Choice(LABELS, required=False, help_text="For rows with none.")  # type: ignore[assignment]
    suggestion = Choice(SUGGESTIONS, required=False, help_text="For rows with none: `review`.")
    list = serializers.CharField(
        source="list_name", max_length=100, required=False, help_text="For rows with none."
    )
    encoding = serializers.CharField(
        max_length=40, required=False, help_text="Such as `gbk`, where it cannot be told."
    )
    layout = Choice(LAYOUTS, required=False, help_text="Of a text with no header.")
    replace = serializers.BooleanField(
        default=False, help_text="Whether the file's lists lose the terms that it lacks."
    )
    dry_run = serializers.BooleanField(default=False, help_text="Whether nothing is saved.")


class ImportSerializer(serializers.Serializer):
    added = serializers.IntegerField()
    updated = serializers.IntegerField()
    unchanged = serializers.IntegerField()
    removed = serializers.IntegerField()
    repeats = serializers.IntegerField(help_text="Rows that repeat an earlier one.")
    lists = serializers.ListField(child=serializers.CharField())
    read_as = serializers.CharField(help_text="The encoding, or `XLSX`.")
    notes = serializers.ListField(child=serializers.CharField(), help_text="What was passed over.")


class ExportSerializer(StrictSerializer):
    format = Choice(tuple(FORMATS), default="csv")
    label = Choice(LABELS, required=False)  # type: ignore[assignment]
    list = serializers.CharField(source="list_name", max_length=100, required=False)


class TermFilter(django_filters.FilterSet):
    label = django_filters.ChoiceFilter(choices=LABELS)
    list = django_filters.CharFilter("list_name")
    term = django_filters.CharFilter("text", lookup_expr="icontains")


@extend_schema_view(
    list=extend_schema(summary="List terms, newest first"),
    destroy=extend_schema(summary="Delete a term"),
)
class TermViewSet(ViewSetMixin, mixins.ListModelMixin, mixins.DestroyModelMixin, ProjectView):
    queryset = Term.objects.all()
    serializer_class = TermSerializer
    filterset_class = TermFilter

    @extend_schema(
        summary="Add a term",
        description="A term that the list already has under that label is updated, with 200.",
        responses={201: TermSerializer, 200: TermSerializer},
    )
    def create(self, request: Request) -> Response:
        form = TermSerializer(data=request.data)
        form.is_valid(raise_exception=True)
        term, created = save_term(self.project, **form.validated_data, actor=self.actor)
        return Response(TermSerializer(term).data, status=201 if created else 200)

    def file_limit(self) -> Limit:
        return Limit.of(LARGEST_MB * MB, "A term list")

    def perform_destroy(self, instance: Term) -> None:
        delete_term(instance, actor=self.actor)

    @extend_schema(
        summary="Import a file of terms, whole or not at all",
        request=TermFileSerializer,
        responses=ImportSerializer,
    )
    @action(["POST"], detail=False, url_path="import", parser_classes=[MultiPartParser])
    def import_file(self, request: Request) -> Response:
        form = TermFileSerializer(data=request.data)
        form.is_valid(raise_exception=True)
        given = dict(form.validated_data)
        upload, replace, dry_run = given.pop("file"), given.pop("replace"), given.pop("dry_run")
        file = read_terms(upload, Choices(**given))
        if dry_run:
            done = plan_import(self.project, file, replace=replace)
        else:
            done = import_terms(self.project, file, replace=replace, actor=self.actor)
        about = {"lists": done.lists, "read_as": file.read_as, "notes": file.notes}
        return Response(done.counts | about)

    @extend_schema(
        summary="Export terms as a file",
        parameters=[ExportSerializer],
        responses={(200, media_type.partition(";")[0]): bytes for media_type in FORMATS.values()},
    )
    @action(["GET"], detail=False)
    def export(self, request: Request) -> HttpResponse:
        form = ExportSerializer(data=request.query_params)
        form.is_valid(raise_exception=True)
        filters = dict(form.validated_data)
        file_format = filters.pop("format")
        return download(self.get_queryset().filter(**filters), file_format)

import django_filters
from drf_spectacular.utils import extend_schema, extend_schema_view
from rest_framework import mixins, serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.viewsets import ViewSetMixin

from tasks_api.actions.terms import delete_term, save_term
from tasks_api.models import Term
from tasks_api.models.choices import LABELS, SUGGESTIONS
from tasks_api.rest.base import ProjectView
from tasks_api.rest.fields import Choice, StrictSerializer


class TermSerializer(StrictSerializer):
    id = serializers.IntegerField(read_only=True)
    term = serializers.CharField(source="text", max_length=200)
    label = Choice(LABELS)  # type: ignore[assignment]
    suggestion = Choice(
        SUGGESTIONS, default="review", help_text="`pass` excuses the hits inside this term."
    )
    list = serializers.CharField(source="list_name", max_length=100, default=Term.DEFAULT_LIST)
    created_at = serializers.DateTimeField(read_only=True)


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

    def perform_destroy(self, instance: Term) -> None:
        delete_term(instance, actor=self.actor)

from drf_spectacular.utils import extend_schema, extend_schema_view
from rest_framework import mixins, serializers
from rest_framework.viewsets import ViewSetMixin

from tasks_api.models import AuditEntry
from tasks_api.rest.base import ProjectView


class AuditEntrySerializer(serializers.ModelSerializer):
    class Meta:
        model = AuditEntry
        fields = ("id", "actor", "action", "subject", "details", "created_at")


@extend_schema_view(list=extend_schema(summary="List the audit log, newest first"))
class AuditViewSet(ViewSetMixin, mixins.ListModelMixin, ProjectView):
    queryset = AuditEntry.objects.all()
    serializer_class = AuditEntrySerializer
    filterset_fields = ("actor", "action", "subject")

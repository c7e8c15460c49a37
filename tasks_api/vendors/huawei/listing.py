"""The query options of the task list."""

from datetime import UTC, datetime, timedelta
from typing import Any

from django.db.models import QuerySet
from django.http import QueryDict
from rest_framework import serializers

from tasks_api.models import TaskState
from tasks_api.rest.fields import Choice
from tasks_api.vendors.huawei.fields import Fields, read_query
from tasks_api.vendors.huawei.representation import summary
from tasks_api.vendors.huawei.task_requests import version_field

# Huawei's, which no task of ours is ever in.
OTHER_STATES = ("UPGRADING", "CREATE_FAILED", "START_FAILED", "ABNORMAL", "FREEZING", "FROZEN")
ORDERS = {
    f"{field}:{direction}": (f"{sign}task__{field}", f"{sign}task__created_at", "pk")
    for field in ("name", "created_at", "updated_at")
    for direction, sign in (("ASC", ""), ("DESC", "-"))
}
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
LAST_MILLISECOND = 10**14
LOOKUPS = {
    "state": "state",
    "service_version": "service_version",
    "name_like": "task__name__icontains",
    "id_like": "task__id__icontains",
    "created_since": "task__created_at__gte",
    "created_until": "task__created_at__lt",
}


class ListQuery(Fields):
    unsupported = {"page": "use offset and limit."}

    order = Choice(list(ORDERS), default="created_at:DESC")
    state = Choice([*TaskState.values, *OTHER_STATES], required=False)
    service_version = version_field(required=False)
    name_like = serializers.CharField(required=False, max_length=255)
    id_like = serializers.CharField(required=False, max_length=255)
    created_since = serializers.IntegerField(required=False, min_value=0)
    created_until = serializers.IntegerField(required=False, min_value=0)
    offset = serializers.IntegerField(required=False, min_value=0, max_value=100_000)
    limit = serializers.IntegerField(required=False, min_value=1, max_value=100)

    def validate_created_since(self, milliseconds: int) -> datetime:
        return _moment(milliseconds)

    def validate_created_until(self, milliseconds: int) -> datetime:
        return _moment(milliseconds + 1)

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if ("offset" in attrs) != ("limit" in attrs):
            raise serializers.ValidationError("Give offset and limit together, or neither.")
        return attrs


def _moment(milliseconds: int) -> datetime:
    # Clients send the largest integer to mean "no limit".
    return EPOCH + timedelta(milliseconds=min(milliseconds, LAST_MILLISECOND))


def list_tasks(rows: QuerySet[Any], given: QueryDict) -> dict[str, Any]:
    query = read_query(ListQuery, given)
    matching = rows.filter(**{LOOKUPS[name]: query[name] for name in LOOKUPS if name in query})
    page = matching.order_by(*ORDERS[query["order"]])
    if "limit" in query:
        # Huawei counts from 1, but its SDK lets a client send 0.
        first = max(query["offset"] - 1, 0)
        page = page[first : first + query["limit"]]
    return {
        "count": matching.count(),
        "tasks": [summary(row, row.state) for row in page.iterator()],
    }

"""Whether the server can do its work."""

from django.db import DatabaseError
from django.http import HttpRequest, JsonResponse
from django.views.decorators.http import require_safe

from tasks_api import broker
from tasks_api.models import Queue, Worker


def idle_queues() -> list[str]:
    """The queues that no warm worker is serving."""
    served = set(Worker.objects.alive().values_list("queue", flat=True))
    return [queue for queue in Queue.values if queue not in served]


def model_problems() -> list[dict[str, str]]:
    """The model slots that some worker cannot use, each with its cause and remedy in `detail`."""
    return list(
        {
            slot["slot"]: slot
            for slots in Worker.objects.alive().values_list("slots", flat=True)
            for slot in slots
            if slot["state"] != "ready"
        }.values()
    )


def readiness() -> dict[str, bool]:
    checks = {"database": True, "broker": True, "workers": False}
    try:
        checks["workers"] = not idle_queues()
    except DatabaseError:
        checks["database"] = False
    try:
        broker.waiting_messages(Queue.FILES)
    except Exception:
        checks["broker"] = False
    return checks


@require_safe
def healthz(request: HttpRequest) -> JsonResponse:
    return JsonResponse({"status": "ok"})


@require_safe
def readyz(request: HttpRequest) -> JsonResponse:
    checks = readiness()
    ready = all(checks.values())
    return JsonResponse({"ready": ready, "checks": checks}, status=200 if ready else 503)

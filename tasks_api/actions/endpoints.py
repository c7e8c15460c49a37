"""A project's webhook endpoints, and sending a delivery again by hand."""

from django.db import transaction
from django.utils import timezone

from tasks_api import broker, outbound
from tasks_api.actions.audit import Actor, record
from tasks_api.errors import Conflict, Refusal
from tasks_api.models import Delivery, DeliveryState, Endpoint, Project, Queue

MOST_ENDPOINTS = 20


def check_receiver(url: str, field: str = "url") -> None:
    """Refuse at once what could never be delivered. A name is checked when it is connected to."""
    try:
        outbound.allowed_addresses(outbound.parse_url(url).host, resolve=False)
    except outbound.OutboundError as error:
        raise Refusal(error.code, error.message, field=field) from error


@transaction.atomic
def add_endpoint(
    project: Project, url: str, events: list[str] | None = None, *, actor: Actor
) -> Endpoint:
    check_receiver(url)
    if project.endpoints.count() >= MOST_ENDPOINTS:
        raise Conflict("too_many_endpoints", f"A project may have {MOST_ENDPOINTS} endpoints.")
    endpoint = project.endpoints.create(url=url, events=events)
    receiver = outbound.without_secrets(url)
    record(project.id, actor, "endpoint.added", endpoint, receiver=receiver, events=events)
    return endpoint


@transaction.atomic
def remove_endpoint(endpoint: Endpoint, *, actor: Actor) -> None:
    receiver = outbound.without_secrets(endpoint.url)
    record(endpoint.project_id, actor, "endpoint.removed", endpoint, receiver=receiver)
    endpoint.delete()
    _give_up_unwanted(endpoint.project, receiver, endpoint.url)


def _give_up_unwanted(project: Project, receiver: str, url: str) -> None:
    """End the retries to an address, but for messages that another endpoint or a task asks for."""
    # Addresses are encrypted, so only the receiver can be searched for.
    others = [other for other in project.endpoints.all() if other.url == url]
    waiting = project.deliveries.filter(state=DeliveryState.PENDING, dialect="", receiver=receiver)
    for delivery in waiting.select_related("task").defer("body"):
        is_callback = delivery.task is not None and delivery.task.callback_url == url
        if delivery.url != url or is_callback or any(o.takes(delivery.event) for o in others):
            continue
        ended = {"state": DeliveryState.FAILED, "lease": "", "lease_ends": None}
        if waiting.filter(pk=delivery.pk).update(**ended):
            delivery.attempt_log.create(error="Not sent: its endpoint was removed.", seconds=0)


@transaction.atomic
def resend_delivery(delivery: Delivery, *, actor: Actor) -> Delivery:
    """Send it now under the same id, with the whole schedule of retries before it again."""
    idle = Delivery.objects.filter(pk=delivery.pk, lease="")
    if not idle.update(
        state=DeliveryState.PENDING, attempts=0, awaits_host=False, due_at=timezone.now()
    ):
        raise Conflict("being_sent", "This message is being sent right now.")
    record(delivery.project_id, actor, "delivery.resent", delivery, receiver=delivery.receiver)
    broker.wake(broker.DELIVER, Queue.NETWORK)
    delivery.refresh_from_db()
    return delivery

"""Webhook deliveries: written with their cause, claimed on a lease, retried with back-off."""

import json
import logging
import random
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone

from tasks_api import broker, outbound
from tasks_api.database import first_unlocked
from tasks_api.metrics import tallies
from tasks_api.models import Delivery, DeliveryState, Queue, Task

logger = logging.getLogger(__name__)

ANSWER_SECONDS = 15
LEASE = timedelta(seconds=2 * ANSWER_SECONDS)
# Seconds before each further attempt: about three days in all.
WAITS = (5, 30, 120, 600, 1800, 7200, 18_000, 36_000, 86_400, 86_400)
# How often a host that is down is tried, however long its messages' own waits have grown.
KNOCK = timedelta(minutes=1)
ATTEMPTS_KEPT = 20
# So that a slow receiver cannot take every thread from the others.
IN_FLIGHT_A_RECEIVER = 4
# For a client that gives each task a callback path of its own.
IN_FLIGHT_A_HOST = 8
KEPT_FOR = timedelta(days=30)


@dataclass(frozen=True)
class Outcome:
    seconds: float
    status: int | None = None
    error: str = ""
    retry_after: float = 0
    is_unreachable: bool = False

    @property
    def host_is_down(self) -> bool:
        return self.is_unreachable or (self.status in (502, 503, 504) and not self.retry_after)


def enqueue_delivery(
    project_id: str,
    event: str,
    url: str,
    body: str,
    *,
    task: Task | None = None,
    dialect: str = "",
    headers: Mapping[str, str] | None = None,
) -> None:
    """Call inside the transaction that causes the message."""
    Delivery.objects.create(
        project_id=project_id,
        task=task,
        event=event,
        url=url,
        receiver=outbound.without_secrets(url),
        body=body,
        dialect=dialect,
        headers=json.dumps(dict(headers)) if headers else "",
    )
    broker.wake(broker.DELIVER, Queue.NETWORK)


def due_deliveries() -> QuerySet[Delivery]:
    """Those whose time has come, less any whose receiver or host is busy with earlier ones."""
    pending = Delivery.objects.filter(state=DeliveryState.PENDING)
    in_flight = list(pending.exclude(lease="").values_list("receiver", flat=True))
    due = pending.filter(lease="", due_at__lte=timezone.now())
    for receiver, count in Counter(in_flight).items():
        if count >= IN_FLIGHT_A_RECEIVER:
            due = due.exclude(receiver=receiver)
    for host, count in Counter(map(_host_of, in_flight)).items():
        if count >= IN_FLIGHT_A_HOST:
            due = due.exclude(_at_host(host))
    return due


@transaction.atomic
def claim_delivery() -> Delivery | None:
    while delivery := first_unlocked(due_deliveries().select_related("project").order_by("due_at")):
        if delivery.take_lease(LEASE):
            return delivery
    return None


@transaction.atomic
def record_attempt(delivery: Delivery, outcome: Outcome) -> None:
    ended: dict[str, Any] = {
        "lease": "",
        "lease_ends": None,
        "due_at": timezone.now(),
        "awaits_host": False,
    }
    changes = ended | _next_step(delivery, outcome)
    if delivery.while_held().update(**changes):
        log = delivery.attempt_log
        log.create(status=outcome.status, error=outcome.error, seconds=outcome.seconds)
        if delivery.awaits_host:
            log.filter(pk__in=log.order_by("-id").values("pk")[ATTEMPTS_KEPT:]).delete()
        if delivery.awaits_host and changes["state"] == DeliveryState.DELIVERED:
            _awaiting_same_host(delivery).update(due_at=timezone.now())
        _report(delivery, changes["state"], outcome)


def _next_step(delivery: Delivery, outcome: Outcome) -> dict[str, Any]:
    if outcome.status is not None and 200 <= outcome.status < 300:
        return {"state": DeliveryState.DELIVERED}
    now = timezone.now()
    is_old = now - delivery.created_at > timedelta(seconds=sum(WAITS))
    if outcome.status == 410 or delivery.attempts > len(WAITS) or (is_old and delivery.awaits_host):
        return {"state": DeliveryState.FAILED}
    wait = WAITS[delivery.attempts - 1] * random.uniform(0.8, 1.2)
    due_at = now + timedelta(seconds=max(wait, min(outcome.retry_after, WAITS[-1])))
    step: dict[str, Any] = {"state": DeliveryState.PENDING, "due_at": due_at}
    if outcome.host_is_down and not is_old:
        step["awaits_host"] = True
        # One message keeps knocking, at no cost to its attempts, and the rest follow it in.
        if due_at > now + KNOCK and not _awaiting_same_host(delivery, by=now + KNOCK).exists():
            step |= {"due_at": now + KNOCK, "attempts": delivery.attempts - 1}
    return step


def _awaiting_same_host(delivery: Delivery, by: datetime | None = None) -> QuerySet[Delivery]:
    waiting = Delivery.objects.filter(
        _at_host(_host_of(delivery.receiver)),
        project=delivery.project_id,
        state=DeliveryState.PENDING,
        awaits_host=True,
        lease="",
    )
    return waiting.filter(due_at__lte=by) if by else waiting


def _host_of(receiver: str) -> str:
    return "/".join(receiver.split("/")[:3])


def _at_host(host: str) -> Q:
    return Q(receiver=host) | Q(receiver__startswith=f"{host}/")


def _report(delivery: Delivery, state: DeliveryState, outcome: Outcome) -> None:
    result = "retried" if state == DeliveryState.PENDING else state.value
    tallies.DELIVERY_SECONDS.observe(outcome.seconds, result)
    if state != DeliveryState.DELIVERED:
        ids = {"delivery_id": delivery.id, "task_id": delivery.task_id}
        logger.log(
            logging.WARNING if state == DeliveryState.FAILED else logging.INFO,
            "Attempt %d at the webhook %s failed, and it %s: %s",
            delivery.attempts,
            delivery.receiver,
            "is given up" if state == DeliveryState.FAILED else "will be tried again",
            outcome.error or f"HTTP {outcome.status}",
            extra={"fields": ids},
        )


def recover_deliveries() -> None:
    abandoned = Delivery.objects.filter(state=DeliveryState.PENDING, lease_ends__lt=timezone.now())
    for delivery in abandoned:
        record_attempt(delivery, Outcome(LEASE.total_seconds(), error="The worker died."))


def forget_old_deliveries() -> None:
    ended = Delivery.objects.exclude(state=DeliveryState.PENDING)
    ended.filter(created_at__lt=timezone.now() - KEPT_FOR).delete()

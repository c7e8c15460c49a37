"""Sends webhooks. Our own are signed as the Standard Webhooks specification says."""

import json
import time

import httpx
from django.utils import timezone
from standardwebhooks import Webhook

from tasks_api import outbound, vendors
from tasks_api.actions.deliveries import ANSWER_SECONDS, Outcome, claim_delivery, record_attempt
from tasks_api.models import Delivery


def deliver_due() -> None:
    while delivery := claim_delivery():
        record_attempt(delivery, _send(delivery))


def _signed(delivery: Delivery) -> tuple[dict[str, str], str]:
    """The headers and body of this attempt. Signatures carry a time, so each gets its own."""
    if delivery.dialect:
        return vendors.hooks_for(delivery.dialect).sign(delivery)
    now, message_id = timezone.now(), f"msg_{delivery.id}"
    signature = Webhook(delivery.project.webhook_secret).sign(message_id, now, delivery.body)
    headers = {
        "webhook-id": message_id,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": signature,
    }
    return headers, delivery.body


def _send(delivery: Delivery) -> Outcome:
    signature, body = _signed(delivery)
    headers = httpx.Headers({"Content-Type": "application/json"}, encoding="utf-8")
    headers.update(
        httpx.Headers(json.loads(delivery.headers or "{}") | signature, encoding="utf-8")
    )
    began = time.monotonic()
    try:
        with outbound.request(
            "POST",
            delivery.url,
            headers=headers,
            body=body.encode(),
            deadline_seconds=ANSWER_SECONDS,
        ) as response:
            wait = outbound.retry_after(response.headers.get("Retry-After", ""))
            return Outcome(time.monotonic() - began, response.status_code, retry_after=wait)
    except outbound.OutboundError as error:
        return Outcome(
            time.monotonic() - began, error=error.message, is_unreachable=error.temporary
        )

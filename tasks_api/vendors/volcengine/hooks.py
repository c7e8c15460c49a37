"""The MachineReviewResult callback."""

import json
import uuid
from typing import Any

from django.utils import timezone
from django.utils.crypto import get_random_string

from detection.vocabulary import Medium, Suggestion
from tasks_api.actions.deliveries import enqueue_delivery
from tasks_api.models import Delivery, Task
from tasks_api.models.rooms import Order, Results
from tasks_api.rest.representations import SegmentSerializer
from tasks_api.vendors import Hooks
from tasks_api.vendors.volcengine.detection import MEDIA_TYPES, ORIGIN
from tasks_api.vendors.volcengine.signature import callback_signature

EVENT_TYPE = "MachineReviewResult"
SUGGESTS = {Suggestion.PASS: "PASS", Suggestion.REVIEW: "REVIEW", Suggestion.BLOCK: "REJECT"}


class VendorHooks(Hooks):
    def announce(self, task: Task, event: str) -> None:
        """The cloud has no moderators. Their block is a REJECT, which clients already act on."""
        if event != "task.decided" or task.decision != Suggestion.BLOCK:
            return
        orders = [order for order in task.stream.orders.values() if order.origin == ORIGIN]
        listening = {o.callback_url: o for o in reversed(orders) if o.results != Results.NONE}
        latest = task.segments.order_by("end").last()
        shown = SegmentSerializer(latest).data if latest else None
        for order in (order for url, order in listening.items() if url):
            result = {
                "task_id": task.id,
                "medium": order.medium,
                "start": task.duration or 0,
                "end": task.duration or 0,
                "suggestion": Suggestion.BLOCK,
                "decision": task.decision,
                "scores": task.scores,
                "segments": [shown] if shown else [],
                "unchecked": [],
                "text": "",
                "url": shown["evidence_url"] if shown and order.medium == Medium.PICTURE else None,
            }
            self.report(task, order, event, result)

    def report(self, task: Task, order: Order, event: str, result: dict[str, Any]) -> None:
        envelope = {
            "EventType": EVENT_TYPE,
            "EventData": json.dumps(_event_data(task, result), ensure_ascii=False),
            "EventTime": timezone.now().isoformat(timespec="seconds"),
            "EventId": uuid.uuid4().hex,
            "Version": "2020-12-01",
            "AppId": task.input["app"],
            "Nonce": get_random_string(4),
        }
        body = json.dumps(envelope)
        enqueue_delivery(
            task.project_id, event, order.callback_url, body, task=task, dialect=ORIGIN
        )

    def sign(self, delivery: Delivery) -> tuple[dict[str, str], str]:
        envelope = json.loads(delivery.body)
        signature = callback_signature(envelope, delivery.project.webhook_secret)
        return {}, json.dumps(envelope | {"Signature": signature})


def _event_data(task: Task, result: dict[str, Any]) -> dict[str, Any]:
    is_picture = result["medium"] == Medium.PICTURE
    hits: dict[str, float] = {}
    reasons = ["moderator"] if result.get("decision") else []
    for segment in result["segments"]:
        hits[segment["label"]] = max(segment["confidence"], hits.get(segment["label"], 0.0))
        reasons += [segment["label"], *segment["keywords"]]
    reasons += [f"unchecked:{check}" for check in result["unchecked"]]
    data = {
        "RoomId": task.input["room"],
        "UserId": task.input["user"],
        "MediaType": MEDIA_TYPES[result["medium"]],
        "Suggest": SUGGESTS[result["suggestion"]],
        "Images": [result["url"]] if is_picture and result["url"] else [],
        "Audio": "" if is_picture else result["url"] or "",
        "AudioText": "" if is_picture else result["text"],
        "HitReasons": list(dict.fromkeys(reasons)),
        "RiskALL": _risks(result["scores"] | hits),
        "AIResultOrigin": json.dumps(result, ensure_ascii=False),
    }
    if hits:
        data["RiskHit"] = _risks(hits)
    if not is_picture:
        data["AudioSegmentInfo"] = {"StartTime": result["start"], "EndTime": result["end"]}
    return data


def _risks(scores: dict[str, float]) -> list[dict[str, Any]]:
    return [{"Name": label, "Score": round(score, 4)} for label, score in sorted(scores.items())]

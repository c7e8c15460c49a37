"""Reads Volcengine's `MachineReviewResult` events."""

from datetime import UTC, datetime
from typing import Any

from pydantic import Field

from detection.vocabulary import Form, Suggestion
from tasks_api.clouds.errors import Forged
from tasks_api.clouds.labels import DIALECTS
from tasks_api.clouds.reading import CallbackReader, JobId, Many, PascalAnswer, inner_object
from tasks_api.clouds.verdicts import Hit, Notice, Verdict
from tasks_api.vendors.signing import same_signature
from tasks_api.vendors.volcengine.signature import SIGNED_IN_CALLBACKS, callback_signature

DIALECT = DIALECTS["volcengine"]
RESULT_EVENT = "MachineReviewResult"
AUDIO_SLICE = 2


class Risk(PascalAnswer):
    name: str = ""
    score: float = 1


class Result(PascalAnswer):
    room_id: str = Field(max_length=255)
    user_id: str = Field("", max_length=255)
    media_type: int = 1
    suggest: str
    images: Many[str] = []
    audio: str = ""
    audio_text: str = ""
    hit_reasons: Many[str] = []
    risk_hit: Many[Risk] = []

    def hits(self) -> list[Hit]:
        form = Form.IMAGE
        if self.media_type == AUDIO_SLICE:
            form = Form.ASR if self.audio_text else Form.VOICE
        # A word list can fire with no model behind it.
        risks = self.risk_hit or [Risk.read({"Name": next(iter(self.hit_reasons), "")})]
        return [
            Hit(
                0,
                0,
                form,
                _label(risk.name),
                DIALECT.suggestion(self.suggest),
                DIALECT.score(risk.score),
                sub_label=risk.name,
                text=self.audio_text,
                keywords=tuple(self.hit_reasons),
                picture_url=picture,
            )
            for risk in risks
            for picture in self.images or [""]
        ]


def _label(name: str) -> str:
    """A model is named after its subject, as in `porn_general_image_v4`."""
    subject = name.partition("_")[0].lower()
    return DIALECT.label(subject if subject in DIALECT.labels else name)


class Envelope(PascalAnswer):
    event_type: str
    event_id: JobId
    app_id: str = Field("", max_length=255)
    event_data: str | dict[str, Any]
    event_time: datetime | None = None


class Reader(CallbackReader):
    is_signed = signature_covers_body = True

    def verify(self, message: dict[str, Any], secret: str, received_at: datetime) -> None:
        """The time is not judged: an event that is sent again has its old id, and is known."""
        for name in (*SIGNED_IN_CALLBACKS, "Signature"):
            if not isinstance(message.get(name), str):
                raise Forged(f"The event has no {name}, though the provider has a secret.")
        if not same_signature(callback_signature(message, secret), message["Signature"].lower()):
            raise Forged("The event's Signature does not match the provider's secret.")

    def read(self, message: dict[str, Any]) -> Notice:
        event = Envelope.read(message)
        if event.event_type.strip().lower() != RESULT_EVENT.lower():
            return Notice(news=f"A {event.event_type[:100]} event carries no verdict.")
        result = Result.read(inner_object(event.event_data, "EventData"))
        suggestion = DIALECT.suggestion(result.suggest)
        if suggestion == Suggestion.PASS:
            return Notice(news="This moment of the stream passed.")
        moment = event.event_time
        verdict = Verdict(
            suggestion,
            result.hits(),
            name="/".join(filter(None, [result.room_id, result.user_id])),
            media_url=result.audio,
            publisher={"app": event.app_id, "room": result.room_id, "user": result.user_id},
            happened_at=moment and moment.replace(tzinfo=moment.tzinfo or UTC),
        )
        # No action returns a result, so there is nothing to query.
        return Notice(event.event_id, verdict, can_be_queried=False)

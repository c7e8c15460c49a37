"""Reads VOD's review tasks, from an event or from a query."""

from dataclasses import replace
from datetime import datetime
from typing import Any

from detection.vocabulary import Form, Suggestion, strictest
from tasks_api.clouds.errors import Forged, Unreadable
from tasks_api.clouds.labels import DIALECTS
from tasks_api.clouds.reading import CallbackReader, JobId, Many, PascalAnswer, Pixel, Seconds, Word
from tasks_api.clouds.verdicts import Hit, Notice, Verdict
from tasks_api.vendors.signing import same_signature
from tasks_api.vendors.tencent_vod.signatures import event_signature
from tasks_api.vendors.tencent_vod.task_answers import SEGMENTS_SHOWN, UNDER_WAY

DIALECT = DIALECTS["tencent_vod"]
FORMS = {form.value: form for form in Form}
REVIEW_EVENT = "ReviewAudioVideoComplete"
COVER_TRACK = "cover 1"


def _form(name: str) -> Form:
    return FORMS.get(name.strip().lower(), Form.IMAGE)


class Segment(PascalAnswer):
    start_time_offset: Seconds = 0
    end_time_offset: Seconds = 0
    confidence: float = 100
    suggestion: str = "review"
    label: str = ""
    sub_label: str = ""
    form: str = ""
    area_coord_set: list[Pixel] = []
    text: str = ""
    keyword_set: Many[str] = []
    url: str = ""

    def hit(self) -> Hit:
        return Hit(
            self.start_time_offset,
            self.end_time_offset,
            _form(self.form),
            DIALECT.label(self.label),
            DIALECT.suggestion(self.suggestion),
            DIALECT.score(self.confidence),
            sub_label=self.sub_label,
            text=self.text,
            keywords=tuple(self.keyword_set),
            box=tuple(map(round, self.area_coord_set)) if len(self.area_coord_set) == 4 else None,
            picture_url=self.url,
        )


class Segments(PascalAnswer):
    segment_set: Many[Segment] = []

    def hits(self) -> list[Hit]:
        hits = (segment.hit() for segment in self.segment_set)
        return [hit for hit in hits if hit.suggestion != Suggestion.PASS]


class Part(Segments):
    """The result for the media, or for its cover. One that was not reviewed has no suggestion."""

    suggestion: str = ""
    label: str = ""
    form: str = ""

    def summary(self, track: str = "") -> list[Hit]:
        if not (self.label and self.suggestion):
            return []
        form, suggestion = _form(self.form), DIALECT.suggestion(self.suggestion)
        hit = Hit(0, 0, form, DIALECT.label(self.label), suggestion, track=track)
        return [] if suggestion == Suggestion.PASS else [hit]


class Output(Part):
    segment_set_file_url: str = ""
    cover_review_result: Part = Part()


class Input(PascalAnswer):
    file_id: str = ""


class Review(PascalAnswer):
    task_id: JobId
    status: Word = "FINISH"
    err_code_ext: str = ""
    message: str = ""
    input: Input = Input()
    output: Output | None = None
    session_context: str = ""

    def verdict(self) -> Verdict | None:
        if self.status != "FINISH":
            return None
        about = Verdict(reference=self.session_context, media_id=self.input.file_id)
        # There is no failed status: a failure is FINISH with a code.
        if self.err_code_ext:
            return replace(about, failure=f"{self.err_code_ext} {self.message}".strip())
        if (output := self.output) is None:
            raise Unreadable("The review has finished with neither an Output nor an ErrCodeExt.")
        cover, listed = output.cover_review_result, len(output.segment_set)
        if not (said := [part.suggestion for part in (output, cover) if part.suggestion]):
            raise Unreadable("Output.Suggestion is missing.")
        suggestion = strictest(map(DIALECT.suggestion, said))
        may_have_more = listed >= SEGMENTS_SHOWN or (not listed and suggestion != Suggestion.PASS)
        return replace(
            about,
            suggestion=suggestion,
            hits=output.hits() + [replace(hit, track=COVER_TRACK) for hit in cover.hits()],
            summary=output.summary() + cover.summary(COVER_TRACK),
            hits_url=output.segment_set_file_url if may_have_more else "",
            remark="" if self.message.upper() == "SUCCESS" else self.message,
        )


class Pull(PascalAnswer):
    session_context: str = ""


class Event(PascalAnswer):
    event_type: str
    review_audio_video_complete_event: Review | None = None
    pull_complete_event: Pull = Pull()


class Reader(CallbackReader):
    is_signed = True

    def verify(self, message: dict[str, Any], secret: str, received_at: datetime) -> None:
        expiry, given = str(message.get("T", "")), str(message.get("Sign", ""))
        if not (expiry.isdecimal() and len(expiry) < 20 and given):
            raise Forged("The event has no Sign and T, though the provider has a secret.")
        if not same_signature(event_signature(secret, int(expiry)), given.lower()):
            raise Forged("The event's Sign does not match the provider's secret.")
        if int(expiry) < received_at.timestamp():
            raise Forged("The event's signature has expired.")

    def read(self, message: dict[str, Any]) -> Notice:
        event = Event.read(message)
        if event.event_type.strip().lower() != REVIEW_EVENT.lower():
            news = f"A {event.event_type[:100]} event carries no verdict."
            return Notice(news=news, reference=event.pull_complete_event.session_context)
        if (review := event.review_audio_video_complete_event) is None:
            raise Unreadable(f"{REVIEW_EVENT}Event is missing.")
        if review.status not in ("FINISH", *UNDER_WAY):
            raise Unreadable(f"{review.status} is not a Status of a review.")
        return Notice(review.task_id, review.verdict(), "The review has not finished.")

    def read_hits(self, content: Any) -> list[Hit]:
        is_wrapped = isinstance(content, dict) and "SegmentSet" in content
        if not (is_wrapped or isinstance(content, list)):
            raise Unreadable("The file is not a list of segments.")
        return Segments.read(content if is_wrapped else {"SegmentSet": content}).hits()

"""The statement of reasons for a block, for the person affected. It names no moderator."""

from dataclasses import dataclass
from datetime import datetime

from django.utils.translation import gettext_lazy as _

from detection.options import Thresholds
from tasks_api.actions.sampling import outcome_of, standing_review
from tasks_api.errors import NotFound
from tasks_api.models import Segment, Task
from tasks_api.models.findings import Mark
from tasks_api.models.quality import QualitySettings, Recheck

MOST_FACTS = 50
BASIS_BY_SUB_LABEL = {
    "known_media": "known_media",
    "face": "known_face",
    "term": "term",
    "starter_term": "term",
}
PLACES = {
    "image": _("the picture"),
    "ocr": _("the screen text"),
    "asr": _("the speech"),
    "voice": _("the sound"),
}
EXPLANATIONS = {
    "moderator": _("A moderator found this in %(place)s."),
    "provider": _("An outside moderation service flagged %(place)s."),
    "known_media": _("The picture matches content that is on the operator’s list."),
    "known_face": _("A face matches one that is on the operator’s list."),
    "term": _("A listed term was found in %(place)s: %(keywords)s."),
    "score": _("An automatic check of %(place)s scored %(score)s; the threshold is %(limit)s."),
    "rule": _("An automatic rule flagged %(place)s."),
}
HOW_TO_APPEAL = _(
    "You can appeal this decision with the service that you sent the content to. Give the "
    "reference %(reference)s. A moderator who had no part in the decision will look at it again."
)


@dataclass(frozen=True)
class Fact:
    segment: Segment
    # What flagged it: a key of EXPLANATIONS.
    basis: str
    # Of a `score`: the threshold that it reached.
    threshold: float | None = None

    @property
    def explanation(self) -> str:
        return EXPLANATIONS[self.basis] % {
            "place": PLACES[self.segment.form],
            "keywords": ", ".join(self.segment.keywords),
            "score": f"{self.segment.confidence:.2f}",
            "limit": f"{self.threshold or 0:.2f}",
        }


@dataclass(frozen=True)
class Statement:
    task: Task
    decided_at: datetime
    grounds: list[str]
    reason: str
    facts: list[Fact]
    fact_count: int
    automated_detection: bool
    automated_decision: bool
    how_to_appeal: str
    appeal: Recheck | None


def fact_of(task: Task, segment: Segment) -> Fact:
    if segment.mark == Mark.ADDED:
        return Fact(segment, "moderator")
    if segment.source != "local":
        return Fact(segment, "provider")
    if segment.sub_label in BASIS_BY_SUB_LABEL:
        return Fact(segment, BASIS_BY_SUB_LABEL[segment.sub_label])
    # A QR code or a phone number is found, not scored.
    if segment.keywords:
        return Fact(segment, "rule")
    limits = Thresholds(**task.rules.get("thresholds", {}).get(segment.label, {}))
    threshold = limits.block if segment.suggestion == "block" else limits.review
    if threshold is None or segment.confidence < threshold:
        return Fact(segment, "rule")
    return Fact(segment, "score", threshold)


def statement_of(task: Task) -> Statement:
    if outcome_of(task) != "block":
        message = _("The task is not blocked, so it has no statement of reasons.")
        raise NotFound("not_blocked", str(message))
    review = standing_review(task)
    relied_on = task.segments.standing().worst_first()
    if review is None:
        relied_on = task.segments.filter(suggestion="block").worst_first()
    elif review.label:
        relied_on = relied_on.filter(label=review.label)
    elif relied_on.exclude(mark=None).exists():
        relied_on = relied_on.exclude(mark=None)
    labels = list(relied_on.values_list("label", flat=True))
    worst = sorted(relied_on[:MOST_FACTS], key=lambda segment: segment.start)
    own_words = QualitySettings.of(task.project_id).how_to_appeal
    return Statement(
        task=task,
        decided_at=task.decided_at or task.finished_at or task.updated_at,
        grounds=[review.label] if review and review.label else list(dict.fromkeys(labels)),
        reason=review.reason if review else "",
        facts=[fact_of(task, segment) for segment in worst],
        fact_count=len(labels),
        automated_detection=review is None or task.segments.exclude(mark=Mark.ADDED).exists(),
        automated_decision=review is None,
        how_to_appeal=own_words or HOW_TO_APPEAL % {"reference": task.id},
        appeal=Recheck.objects.appeals().filter(task=task).order_by("created_at").last(),
    )

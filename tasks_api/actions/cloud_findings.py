"""Puts a cloud's verdict into a task. Call these inside the transaction that holds the task."""

import math
from collections.abc import Collection, Iterable
from dataclasses import asdict
from typing import Any

from django.core.files.base import ContentFile
from django.core.files.storage import default_storage

from detection.results import Coverage
from detection.vocabulary import CheckStatus, Suggestion, strictest
from tasks_api.clouds.fetching import Evidence
from tasks_api.clouds.verdicts import Verdict
from tasks_api.models import Segment, Task
from tasks_api.models.fields import new_id
from tasks_api.models.providers import Provider

CHECK_PREFIX = "cloud:"


def set_coverage(
    task: Task,
    name: str,
    status: CheckStatus,
    reason: str,
    *,
    labels: Collection[str] = (),
    forces_review: bool = False,
) -> None:
    entry = asdict(Coverage(CHECK_PREFIX + name, status, reason, forces_review=forces_review))
    others = [other for other in task.coverage if other["check"] != entry["check"]]
    task.coverage = [*others, entry | {"labels": sorted(labels)}]


def store_verdict(
    task: Task,
    provider: Provider,
    verdict: Verdict,
    evidence: Evidence,
    *,
    labels: Collection[str] = (),
    offset: float = 0.0,
    caveat: str = "",
) -> list[Segment]:
    """Store the hits as segments, and say in the coverage how the cloud's check went."""
    if verdict.failure:
        reason = f"It failed: {verdict.failure[:1000].rstrip('.')}. {caveat}".strip()
        set_coverage(task, provider.name, CheckStatus.UNAVAILABLE, reason, forces_review=True)
        return []
    stored = {
        url: default_storage.save(f"{task.folder}/{new_id()}.jpg", ContentFile(jpeg))
        for url, jpeg in evidence.pictures.items()
    }
    # A cloud's last snapshot or section can reach past the media's end.
    last = task.duration or math.inf
    hits = verdict.hits + verdict.unplaced
    segments = Segment.objects.bulk_create(
        Segment(
            task=task,
            start=offset + hit.start,
            end=offset + max(hit.start, min(hit.end, last)),
            peak=offset + hit.start,
            form=hit.form,
            label=hit.label,
            sub_label=hit.sub_label[:200],
            confidence=hit.confidence,
            suggestion=hit.suggestion,
            text=hit.text,
            keywords=list(hit.keywords),
            box=hit.box and list(hit.box),
            track=hit.track,
            evidence=stored.get(hit.picture_url, ""),
            source=provider.name,
            model=provider.kind,
        )
        for hit in hits
    )
    for label, score in [*verdict.scores.items(), *((h.label, h.confidence) for h in hits)]:
        task.scores[label] = max(score, task.scores.get(label, 0))
    gap = _gap_in(verdict)
    remark = verdict.remark and f"It says: {verdict.remark[:1000]}"
    reason = " ".join(filter(None, [gap, evidence.problem, caveat, remark]))
    status = CheckStatus.PARTIAL if gap else CheckStatus.DONE
    set_coverage(task, provider.name, status, reason, labels=labels, forces_review=bool(gap))
    return segments


def _gap_in(verdict: Verdict) -> str:
    if verdict.unplaced:
        labels = ", ".join(dict.fromkeys(hit.label for hit in verdict.unplaced))
        return f"It flags {labels}, but does not say where. {verdict.gap}".strip()
    if verdict.suggestion != Suggestion.PASS and not verdict.hits:
        # Shown as a gap, or a moderator would get an item with nothing to say why.
        return f"It suggests {verdict.suggestion}, but does not say for what or where."
    return verdict.gap


def suggestion_of(verdict: Verdict) -> Suggestion | None:
    """None from a cloud that failed."""
    suggestions = [verdict.suggestion, *(hit.suggestion for hit in verdict.hits)]
    return None if verdict.failure else strictest(suggestions)


def overall_suggestion(task: Task, suggestions: Iterable[str | None]) -> Suggestion:
    coverage: list[dict[str, Any]] = task.coverage
    doubts = [Suggestion.REVIEW for entry in coverage if entry["forces_review"]]
    found = task.segments.order_by().values_list("suggestion", flat=True).distinct()
    return strictest([*doubts, *found, *filter(None, suggestions)])

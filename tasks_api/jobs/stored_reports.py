"""Reports as files in a task's folder: a part's until it is joined, and the whole for reuse."""

import gzip
import json
from dataclasses import asdict, replace
from typing import Any

from django.core.files.base import ContentFile
from django.core.files.storage import default_storage

from detection.results import Coverage, Finding, Frame, MediaInfo, Report, Segment
from detection.samples import Passage, Span
from detection.vocabulary import CheckStatus, Form, Label, Suggestion
from tasks_api.models import Task

_KINDS = {"form": Form, "label": Label, "status": CheckStatus}
_KINDS |= {"suggestion": Suggestion, "ceiling": Suggestion}


def name_of(task: Task, part: int | None = None) -> str:
    return f"{task.folder}/report{'' if part is None else f'-{part}'}.json.gz"


def write(name: str, report: Report) -> None:
    content = gzip.compress(json.dumps(asdict(report), default=float).encode(), 3)
    default_storage.delete(name)
    default_storage.save(name, ContentFile(content))


def read(name: str) -> Report:
    with default_storage.open(name) as file:
        stored = json.loads(gzip.decompress(file.read()))
    return Report(
        media=MediaInfo(**stored["media"]),
        duration=stored["duration"],
        suggestion=Suggestion(stored["suggestion"]),
        scores=_field("scores", stored["scores"]),
        coverage=[_made(Coverage, each) for each in stored["coverage"]],
        segments=[_made(Segment, each) for each in stored["segments"]],
        passages=[_made(Passage, each) for each in stored["passages"]],
        peaks=[_made(Finding, each) for each in stored["peaks"]],
        frames_checked=stored["frames_checked"],
        frames=[_made(Frame, each) for each in stored["frames"]],
    )


def with_evidence_copied(report: Report, prefix: str) -> Report:
    """Each task owns its frames, so that deleting one task leaves the other whole."""
    copies: dict[str | None, str | None] = {None: None}

    def copied(each: Any) -> Any:
        if each.evidence not in copies:
            with default_storage.open(each.evidence) as file:
                copies[each.evidence] = default_storage.save(f"{prefix}-{len(copies)}.jpg", file)
        return replace(each, evidence=copies[each.evidence])

    segments, frames = (list(map(copied, rows)) for rows in (report.segments, report.frames))
    return replace(report, segments=segments, frames=frames)


def _made(kind: type, fields: dict[str, Any]) -> Any:
    return kind(**{name: _field(name, value) for name, value in fields.items()})


def _field(name: str, value: Any) -> Any:
    if value is not None and name in _KINDS:
        return _KINDS[name](value)
    if name == "scores":
        return {Label(label): score for label, score in value.items()}
    if name == "spans":
        return tuple(_made(Span, span) for span in value)
    if isinstance(value, list):
        return tuple(Label(each) if name == "labels" else _field("", each) for each in value)
    return value

"""The result file of `video-moderation` and `video-analyze`."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from detection.vocabulary import Form, Label, Suggestion, strictest
from tasks_api.models import Segment, Task
from tasks_api.vendors.huawei.services import CATEGORY_OF, ResultOptions

SEEN, HEARD = (Form.IMAGE, Form.OCR), (Form.ASR, Form.VOICE)


@dataclass
class ModerationResult:
    content: dict[str, Any] = field(default_factory=dict)
    # For `upload`: the stored evidence behind each `frame_img_path`.
    pictures: dict[str, str] = field(default_factory=dict)


def moderation_result(task: Task, options: ResultOptions) -> ModerationResult:
    result, found = ModerationResult(), list(task.segments.all())
    asked = [segment for segment in found if _was_asked(segment, options)]
    frames = []
    for together in _by_stretch(asked, SEEN):
        frames.append(_frame(together))
        if options.upload and (pictured := [segment for segment in together if segment.evidence]):
            shown = max(pictured, key=lambda s: (Suggestion(s.suggestion).severity, s.confidence))
            path = _free_path(task, shown, result.pictures)
            frames[-1]["frame_img_path"], result.pictures[path] = path, shown.evidence
    suggestion = task.suggestion
    if len(asked) < len(found):
        doubts = [Suggestion.REVIEW for entry in task.coverage if entry["forces_review"]]
        suggestion = strictest([*doubts, *(segment.suggestion for segment in asked)])
    result.content = {
        "suggestion": task.decision or suggestion,
        "frames": frames,
        "voices": [_voice(together) for together in _by_stretch(asked, HEARD)],
    }
    if task.decision:
        result.content |= {"decision": task.decision, "machine_suggestion": suggestion}
    return result


def category_of(label: str) -> str:
    """Labels that Huawei lacks keep our names."""
    return CATEGORY_OF.get(label, label)


def _was_asked(segment: Segment, options: ResultOptions) -> bool:
    by_form = options.labels_by_form
    return by_form is None or segment.label in by_form.get(segment.form, ())


def _by_stretch(segments: Iterable[Segment], forms: Sequence[Form]) -> Iterable[list[Segment]]:
    stretches = defaultdict(list)
    for segment in segments:
        if segment.form in forms:
            stretches[segment.start, segment.end].append(segment)
    return stretches.values()


def _frame(together: Sequence[Segment]) -> dict[str, Any]:
    detail: dict[str, list[dict[str, Any]]] = defaultdict(list)
    for segment in together:
        category = category_of(segment.label)
        if segment.form == Form.IMAGE:
            detail[category].append(_image_label(segment))
        elif (text := {"text": segment.text}) not in detail[f"ocr_{category}"]:
            detail[f"ocr_{category}"].append(text)
    for labels in detail.values():
        if scores := [label["confidence"] for label in labels if "confidence" in label]:
            labels.append({"label": "normal", "confidence": round(1 - max(scores), 4)})
    return {
        "frame_begin": together[0].start,
        "frame_end": together[0].end,
        "frame_suggestion": strictest(segment.suggestion for segment in together),
        "suspect_categories": list(detail),
        "detail": dict(detail),
    }


def _image_label(segment: Segment) -> dict[str, Any]:
    name = segment.sub_label or category_of(segment.label)
    label: dict[str, Any] = {"label": name, "confidence": round(segment.confidence, 4)}
    if segment.label == Label.POLITICS and segment.box:
        left, top, right, bottom = segment.box
        label["face_detail"] = {"x": left, "y": top, "w": right - left, "h": bottom - top}
    return label


def _voice(together: Sequence[Segment]) -> dict[str, Any]:
    detail: dict[str, list[str]] = defaultdict(list)
    for segment in together:
        words = detail[category_of(segment.label)]
        words += [word for word in segment.keywords if word not in words]
    return {
        "voice_begin": together[0].start,
        "voice_end": together[0].end,
        "voice_suggestion": strictest(segment.suggestion for segment in together),
        "content": max((segment.text for segment in together), key=len),
        "detail": dict(detail),
    }


def _free_path(task: Task, segment: Segment, taken: Iterable[str]) -> str:
    stem = f"{task.id}/{int(segment.peak)}_{category_of(segment.label)}"
    path, number = f"{stem}.jpg", 1
    while path in taken:
        number += 1
        path = f"{stem}_{number}.jpg"
    return path

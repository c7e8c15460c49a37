"""A policy's rules, as stored JSON and as the options of a scan."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

from detection.options import Reference, Sampling, ScanOptions, Term, Thresholds
from detection.vocabulary import Form, Label, Suggestion
from tasks_api.models import Project
from tasks_api.models.references import ReferenceKind

Rules = dict[str, Any]

DEFAULT_RULES: Rules = {
    "labels": None,
    "labels_if_installed": False,
    "forms": [form.value for form in Form],
    "sampling": asdict(Sampling()),
    "thresholds": {},
    "required_checks": [],
    "term_lists": None,
    "language": None,
    "starter_terms": True,
    "keep_frames": False,
    "stop_at_block": False,
    "provider": None,
    "routing": "both",
}
NOT_IN_TEXT = {"moan", "synthetic_voice", "face_swap"}


def combine(policy_rules: Rules, request_rules: Rules) -> Rules:
    """A request's own rules take the place of its policy's, key by key."""
    by_name = {"labels_if_installed": False} if "labels" in request_rules else {}
    # A request that names a provider asks it too, however its policy routes other tasks.
    asks_too = {"routing": "both"} if request_rules.get("provider") else {}
    return DEFAULT_RULES | policy_rules | by_name | asks_too | request_rules


def scan_options(project: Project, rules: Mapping[str, Any]) -> ScanOptions:
    """The rules with the project's terms, references and trained heads as they stand now."""
    rules = DEFAULT_RULES | dict(rules)
    return ScanOptions(
        labels=None if rules["labels"] is None else frozenset(map(Label, rules["labels"])),
        labels_if_installed=rules["labels_if_installed"],
        forms=frozenset(map(Form, rules["forms"])),
        sampling=Sampling(**rules["sampling"]),
        thresholds={Label(name): Thresholds(**pair) for name, pair in rules["thresholds"].items()},
        required_checks=frozenset(rules["required_checks"]),
        terms=_terms(project, rules["term_lists"]),
        language=rules["language"],
        starter_terms=rules["starter_terms"],
        keep_frames=rules["keep_frames"],
        stop_at_block=rules["stop_at_block"],
        known_faces=_references(project, ReferenceKind.FACE),
        known_media=_references(project, ReferenceKind.MEDIA),
        adapters=tuple(head.adapter for head in project.trained_heads.filter(is_active=True)),
    )


def text_options(project: Project, policy_rules: Rules, labels: list[str] | None) -> ScanOptions:
    """For plain texts. `labels` are the request's own."""
    own_rules: Rules = {"labels": labels} if labels else {}
    if policy_rules.get("labels") and not own_rules:
        # What a policy asks of pictures and sound is no gap in a text.
        own_rules = {"labels": set(policy_rules["labels"]) - NOT_IN_TEXT}
        own_rules["labels_if_installed"] = policy_rules.get("labels_if_installed", False)
    return scan_options(project, combine(policy_rules, own_rules))


def _terms(project: Project, lists: Iterable[str] | None) -> tuple[Term, ...]:
    rows = project.terms.order_by("id")
    if lists is not None:
        rows = rows.filter(list_name__in=lists)
    return tuple(
        Term(text, Label(label), Suggestion(suggestion))
        for text, label, suggestion in rows.values_list("text", "label", "suggestion")
    )


def _references(project: Project, kind: ReferenceKind) -> tuple[Reference, ...]:
    return tuple(
        Reference(row.name, bytes(row.signature), Label(row.label), Suggestion(row.suggestion))
        for row in project.references.filter(kind=kind).order_by("id")
    )


def known_checks() -> list[str]:
    from detection.detectors.registry import detector_classes

    return sorted({"subtitles", *(detector.check for detector in detector_classes())})

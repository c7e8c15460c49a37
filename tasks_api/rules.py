"""A policy's rules, as stored JSON and as the options of a scan."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

from detection.options import Sampling, ScanOptions, Term, Thresholds
from detection.vocabulary import Form, Label, Suggestion
from tasks_api.models import Project

Rules = dict[str, Any]

DEFAULT_RULES: Rules = {
    "labels": None,
    "forms": [form.value for form in Form],
    "sampling": asdict(Sampling()),
    "thresholds": {},
    "required_checks": [],
    "term_lists": None,
    "language": None,
}


def scan_options(project: Project, rules: Mapping[str, Any]) -> ScanOptions:
    """The rules with the project's terms as they stand now."""
    rules = DEFAULT_RULES | dict(rules)
    return ScanOptions(
        labels=None if rules["labels"] is None else frozenset(map(Label, rules["labels"])),
        forms=frozenset(map(Form, rules["forms"])),
        sampling=Sampling(**rules["sampling"]),
        thresholds={Label(name): Thresholds(**pair) for name, pair in rules["thresholds"].items()},
        required_checks=frozenset(rules["required_checks"]),
        terms=_terms(project, rules["term_lists"]),
        language=rules["language"],
    )


def _terms(project: Project, lists: Iterable[str] | None) -> tuple[Term, ...]:
    rows = project.terms.order_by("id")
    if lists is not None:
        rows = rows.filter(list_name__in=lists)
    return tuple(
        Term(text, Label(label), Suggestion(suggestion))
        for text, label, suggestion in rows.values_list("text", "label", "suggestion")
    )


def known_checks() -> list[str]:
    from detection.detectors.registry import detector_classes

    return sorted({"subtitles", *(detector.check for detector in detector_classes())})

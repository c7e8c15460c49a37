"""`eval`: a slot's error rates on a manifest."""

import argparse
import json
from collections import defaultdict
from typing import Any

from console.cli import labelled
from console.cli.startup import fetch_models
from console.environment import SetupError
from detection.checks import DetectorClass, is_reader
from detection.training.evaluation import Evaluation, evaluate, plot_roc
from detection.training.judging import find_detector, judge
from detection.training.metrics import Rate
from detection.training.transcription import transcription_errors

PLOT_SUFFIXES = (".png", ".svg", ".pdf")
RANKING_NAMES = {
    "auc": "AUC",
    "average_precision": "Average precision",
    "equal_error_rate": "Equal error rate",
}


def run(arguments: argparse.Namespace) -> None:
    detector, plot = find_detector(arguments.slot), arguments.plot
    if plot and (plot.suffix.lower() not in PLOT_SUFFIXES or not plot.parent.is_dir()):
        raise SetupError(f"--plot takes a {', '.join(PLOT_SUFFIXES)} file in a folder that exists.")
    if is_reader(detector):
        return _run_reader(arguments, detector)
    examples = labelled.examples_in(arguments)
    project = labelled.open_project(arguments.project) if arguments.project else None
    options = labelled.options_of(project, arguments.label)
    positives = labelled.positives_by_label(arguments, detector, options, examples)
    fetch_models(warn=False)
    items = [judge(example, detector, options) for example in labelled.with_progress(examples)]
    evaluations = [
        evaluate(
            items,
            label,
            classes,
            threshold=options.thresholds_for(label).review,
            adapters=options.adapters,
        )
        for label, classes in positives.items()
    ]
    for each in evaluations:
        figures = _figures(detector.check, each, positives[each.label])
        print(json.dumps(figures) if arguments.json else _table(each, figures))
    if plot:
        if not (curves := [each for each in evaluations if each.has_both_classes]):
            raise SetupError("A ROC curve needs both harmful and harmless examples.")
        plot_roc(curves, detector.check, plot)


def _rate(rate: Rate) -> dict[str, Any]:
    share = rate.share if rate.total else None
    return {"count": rate.hits, "of": rate.total, "rate": share, "interval": rate.interval}


def _figures(check: str, evaluation: Evaluation, positives: set[str]) -> dict[str, Any]:
    findings = (f for item in evaluation.items for f in item.findings.get(evaluation.label, ()))
    return {
        "check": check,
        "label": evaluation.label,
        "models": sorted({finding.model for finding in findings}),
        "threshold": evaluation.threshold,
        "items": len(evaluation.items),
        "nothing_to_judge": evaluation.nothing_to_judge,
        "harmful_classes": sorted(positives),
        "caught": _rate(evaluation.caught),
        "false_alarms": _rate(evaluation.false_alarms),
        **evaluation.ranking(),
        "flagged_by_class": {name: _rate(rate) for name, rate in evaluation.by_class().items()},
    }


def _table(evaluation: Evaluation, figures: dict[str, Any]) -> str:
    rows = {"Caught": str(evaluation.caught), "False alarms": str(evaluation.false_alarms)}
    for key, name in RANKING_NAMES.items():
        if key in figures:
            low, high = figures[key]["interval"]
            rows[name] = f"{figures[key]['value']:.3f} ({low:.3f} to {high:.3f})"
    rows["No finding"] = f"{evaluation.nothing_to_judge} items, which count as not flagged"
    for name, rate in evaluation.by_class().items():
        role = "harmful" if name in figures["harmful_classes"] else "harmless"
        rows[f"Class {name}"] = f"{role}; flagged {rate}"
    title = f"{evaluation.label} at {evaluation.threshold}, with 95% intervals"
    lines = (f"  {name:<22} {value}" for name, value in rows.items())
    return "\n".join([": ".join([title, *filter(None, figures["models"])]), *lines])


def _run_reader(arguments: argparse.Namespace, reader: DetectorClass) -> None:
    if arguments.plot:
        raise SetupError(f"{reader.check} gives text, not scores, so it has no ROC curve.")
    examples = labelled.examples_in(arguments, labelled=False)
    fetch_models(warn=False)
    errors = defaultdict(list)
    for example in labelled.with_progress(examples):
        errors[example.language or "all"].append(transcription_errors(example, reader))
    for language, rates in sorted(errors.items()):
        total = Rate(sum(rate.hits for rate in rates), sum(rate.total for rate in rates))
        figures = {"check": reader.check, "language": language, "errors": _rate(total)}
        words = f"{language}: errors in words or Chinese characters: {total}"
        print(json.dumps(figures) if arguments.json else words)

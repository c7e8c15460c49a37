"""`train`: fits a project's own head, and activates it only if it is better."""

import argparse
import sys
from typing import TYPE_CHECKING, Any

from console.cli import labelled
from console.cli.startup import fetch_models
from console.environment import SetupError
from detection.checks import DetectorClass
from detection.options import ScanOptions
from detection.training import metrics
from detection.training.evaluation import Evaluation
from detection.training.examples import ExampleError
from detection.training.fitting import CONFIDENCE_NEEDED, Trial, try_adapter
from detection.training.judging import Judged, find_detector, judge

if TYPE_CHECKING:
    from tasks_api.models import Project


def run(arguments: argparse.Namespace) -> None:
    detector = find_detector(arguments.slot) if arguments.slot else None
    project = labelled.open_project(arguments.project)
    if arguments.rollback:
        return _roll_back(project, detector, arguments.label)
    if detector is None or bool(arguments.sources) == arguments.decisions:
        raise SetupError("Name a slot, and then either labelled examples or --decisions.")

    options = labelled.options_of(project, arguments.label)
    examples = labelled.examples_in(arguments)
    if examples:
        # A mistake in the classes should show before the scoring, which can take minutes.
        labelled.positives_by_label(arguments, detector, options, examples)
    fetch_models(warn=False)
    items = [judge(example, detector, options) for example in labelled.with_progress(examples)]
    items = items or _judge_decisions(project, detector, options)
    positives = labelled.positives_by_label(
        arguments, detector, options, [item.example for item in items]
    )

    shortfalls = []
    for label, classes in positives.items():
        threshold = options.thresholds_for(label).review
        try:
            trial = try_adapter(
                items, label, classes, threshold=threshold, current=options.adapters
            )
        except ExampleError as error:
            shortfalls.append(str(error))
            continue
        _conclude(project, detector.check, trial, dry_run=arguments.dry_run)
    if len(shortfalls) == len(positives):
        raise SetupError("\n".join(shortfalls))
    print(*shortfalls, sep="\n", end="\n" if shortfalls else "", file=sys.stderr)


def _judge_decisions(
    project: "Project", detector: DetectorClass, options: ScanOptions
) -> list[Judged]:
    from tasks_api.decided_examples import decided_tasks, example_of

    items = []
    for task in labelled.with_progress(decided_tasks(project)):
        with example_of(task, detector) as example:
            if example is not None:
                items.append(judge(example, detector, options))
    return items


def _summary(evaluation: Evaluation) -> dict[str, Any]:
    return {
        "caught": str(evaluation.caught),
        "false alarms": str(evaluation.false_alarms),
        "AUC": f"{metrics.auc(evaluation.truth, evaluation.scores):.3f}",
    }


def _conclude(project: "Project", check: str, trial: Trial, *, dry_run: bool) -> None:
    from tasks_api.actions.audit import COMMAND_LINE
    from tasks_api.actions.heads import activate_head

    before, after, held_out = _summary(trial.before), _summary(trial.after), len(trial.after.items)
    print(
        f"{trial.adapter.label}: trained on {trial.trained_on} items, scored on {held_out} others"
    )
    print(f"  {'':<13} {'before':<40} after")
    for name in before:
        print(f"  {name:<13} {before[name]:<40} {after[name]}")
    print(f"  It errs less in {trial.confidence:.0%} of resamples.")
    if not trial.is_better:
        needed = f"{CONFIDENCE_NEEDED:.0%} and no fall in AUC"
        print(f"  Not activated: it is not clearly better, which takes {needed}.")
    elif dry_run:
        print("  It is better, but this was a dry run.")
    else:
        figures = {"trained_on": trial.trained_on, "before": before, "after": after}
        head = activate_head(project, check, trial.adapter, figures, actor=COMMAND_LINE)
        print(f"  Activated as {head.adapter.version} for {project.name}. --rollback undoes it.")


def _roll_back(project: "Project", detector: DetectorClass | None, label: str | None) -> None:
    from tasks_api.actions.audit import COMMAND_LINE
    from tasks_api.actions.heads import roll_back_head

    check = detector.check if detector else None
    head = roll_back_head(project, check=check, label=label, actor=COMMAND_LINE)
    now = head.replaced.adapter.version if head.replaced else "the shipped head"
    print(f"{project.name} now judges {head.label} in {head.check_name} with {now}.")

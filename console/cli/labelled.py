"""What `eval` and `train` share: their examples, their project and their labels."""

import argparse
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

from tqdm import tqdm

from console.cli.startup import open_database
from console.environment import SetupError
from detection.checks import DetectorClass
from detection.options import ScanOptions
from detection.training.examples import (
    ALWAYS_POSITIVE,
    Example,
    class_name,
    positive_classes,
    read_examples,
)
from detection.vocabulary import Label

if TYPE_CHECKING:
    from tasks_api.models import Project

T = TypeVar("T")


def open_project(name: str) -> "Project":
    open_database()
    from tasks_api.models import Project

    if project := Project.objects.filter(name=name).first():
        return project
    raise SetupError(f"There is no project named {name!r}.")


def options_of(project: "Project | None", label: Label | None) -> ScanOptions:
    """The project's thresholds, terms, references and trained heads, under its default policy."""
    options = ScanOptions()
    if project is not None:
        from tasks_api.actions.policies import find_policy
        from tasks_api.rules import scan_options

        rules = {"thresholds": find_policy(project, None).rules.get("thresholds", {})}
        options = scan_options(project, rules)
    return replace(options, labels=frozenset({label})) if label else options


def examples_in(arguments: argparse.Namespace, *, labelled: bool = True) -> list[Example]:
    choices = {"encoding": arguments.encoding, "split": arguments.split, "labelled": labelled}
    return [example for source in arguments.sources for example in read_examples(source, **choices)]


def with_progress(items: Iterable[T]) -> Iterable[T]:
    return tqdm(items, desc="Scoring", unit=" items", leave=False, disable=None)


def positives_by_label(
    arguments: argparse.Namespace,
    detector: DetectorClass,
    options: ScanOptions,
    examples: Sequence[Example],
) -> dict[Label, set[str]]:
    """The labels to work on, each with the classes that count as harmful for it."""
    labels = sorted(detector.labels_for(options))
    if not labels:
        offered = ", ".join(sorted(detector.labels))
        raise SetupError(f"{detector.check} has nothing to judge here. Its labels are {offered}.")
    classes = {name for each in examples for name in each.classes}
    if arguments.positive:
        named = set(map(class_name, arguments.positive.split(",")))
        if len(labels) > 1:
            raise SetupError(f"With --positive, give --label: one of {', '.join(labels)}.")
        if absent := named - classes:
            raise SetupError(f"No example has the class {min(absent)}.")
        return {labels[0]: named}
    found = {label: positive_classes(label) & classes for label in labels}
    if len(labels) > 1 and classes & ALWAYS_POSITIVE:
        raise SetupError(f"The classes name no label, so give --label: one of {', '.join(labels)}.")
    # A set with nothing harmful in it still measures every label's false alarms.
    return {label: names for label, names in found.items() if names} or found

"""A project's decisions, as examples to train on."""

import contextlib
from collections.abc import Iterator

from django.db.models import QuerySet

from detection.checks import DetectorClass
from detection.samples import Passage, Span
from detection.training.examples import Example
from detection.vocabulary import Form, Label
from tasks_api import storage
from tasks_api.models import Project, Task, TaskState
from tasks_api.models.findings import Mark

NEWEST_DECISIONS = 2000


def decided_tasks(project: Project) -> QuerySet[Task]:
    decided = project.tasks.filter(state=TaskState.SUCCEEDED, decision__isnull=False)
    with_rows = decided.select_related("blob").prefetch_related("segments", "reviews")
    return with_rows.order_by("-decided_at")[:NEWEST_DECISIONS]


@contextlib.contextmanager
def example_of(task: Task, detector: DetectorClass) -> Iterator[Example | None]:
    """None if the decision says nothing of this detector's labels, or the media is gone."""
    classes = _blocked_for(task, detector) if task.decision == "block" else frozenset({"pass"})
    if classes and detector.takes is Passage:
        yield Example(_passages(task), classes)
    elif classes and task.blob:
        with storage.local_path(task.blob.storage_name) as path:
            yield Example(path, classes)
    else:
        yield None


def _blocked_for(task: Task, detector: DetectorClass) -> frozenset[str]:
    """The block's ground or reason, which teaches a miss; or else the strongest segment's label."""
    reviews = [review for review in task.reviews.all() if not review.undone_at]
    named = (reviews[-1].label or reviews[-1].reason) if reviews else ""
    reason = named.partition(":")[0].strip().casefold()
    segments = [segment for segment in task.segments.all() if segment.mark != Mark.DISMISSED]
    if reason in set(Label):
        forms = {segment.form for segment in segments if segment.label == reason}
        found_elsewhere = forms and forms.isdisjoint(detector.forms)
        return frozenset() if found_elsewhere else frozenset({reason}) & detector.labels
    strongest = max(segments, key=lambda segment: segment.confidence, default=None)
    if strongest is None or strongest.form not in detector.forms:
        return frozenset()
    return frozenset({strongest.label}) & detector.labels


def _passages(task: Task) -> tuple[Passage, ...]:
    return tuple(
        Passage(
            Form(row.form),
            tuple(Span(**span | {"box": span["box"] and tuple(span["box"])}) for span in row.spans),
            row.text,
            row.reader,
            row.track,
            row.language,
        )
        for row in task.passages.all()
    )

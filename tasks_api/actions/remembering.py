"""Keeps the hash bank in step with "block and remember" decisions."""

from django.db.models import QuerySet

from detection.vocabulary import Suggestion
from tasks_api.actions.audit import Actor, record
from tasks_api.actions.jobs import enqueue_job, holding
from tasks_api.actions.references import remove_reference
from tasks_api.models import Job, JobKind, Review, Task, TaskState
from tasks_api.models.references import Reference, ReferenceKind

LONGEST_NAME = 200


def can_be_remembered(task: Task) -> bool:
    """The bank holds pictures. A call or a stream is not sent in again."""
    has_picture = bool(task.blob_id and task.media.get("width"))
    return has_picture and task.state == TaskState.SUCCEEDED and not task.is_live


def request_remembering(task: Task) -> None:
    """For a locked task."""
    if _wish(task) and not task.jobs.filter(kind=JobKind.REMEMBER, lease="").exists():
        enqueue_job(task, JobKind.REMEMBER)


def forget(reviews: QuerySet[Review], *, actor: Actor) -> None:
    """A block that no longer stands must not go on blocking copies."""
    for reference in Reference.objects.filter(pk__in=reviews.values("reference")):
        remove_reference(reference, actor=actor)


def save_signature(job: Job, signature: bytes) -> None:
    with holding(job) as task:
        job.while_held().delete()
        # The block may have been undone or overturned while the worker read the file.
        if review := _wish(task):
            details = {"kind": ReferenceKind.MEDIA, "name": task.name[:LONGEST_NAME]}
            details |= {"label": str(review.remember_as), "suggestion": Suggestion.BLOCK.value}
            review.reference = task.project.references.create(signature=signature, **details)
            review.save(update_fields=["reference"])
            actor = Actor(review.actor)
            record(task.project_id, actor, "reference.added", review.reference, **details)
            record(task.project_id, actor, "task.remembered", task, reference=review.reference.pk)


def _wish(task: Task) -> Review | None:
    """The block that asks for an entry in the bank and has none yet."""
    if task.decision != "block" or task.reviews.exclude(reference=None).exists():
        return None
    standing = task.reviews.filter(undone_at=None)
    last_pass = standing.filter(decision="pass").last()
    since = standing.filter(pk__gt=last_pass.pk) if last_pass else standing
    return since.exclude(remember_as=None).last()

"""CI's video auditing jobs, and the freezing of their objects."""

from typing import Any

from django.db import transaction

from tasks_api.actions.audit import SYSTEM, Actor, record
from tasks_api.actions.tasks import Submission, submit_task
from tasks_api.actions.tencent_objects import details_of
from tasks_api.models import Project
from tasks_api.models.tencent import CiJob, CosDetails
from tasks_api.vendors.tencent.labels import CI_SCENES

ORIGIN = "tencent_ci"


@transaction.atomic
def submit_job(project: Project, submission: Submission, *, actor: Actor, **fields: Any) -> CiJob:
    task, _ = submit_task(project, submission, actor=actor)
    return CiJob.objects.create(task=task, **fields)


def is_frozen(job: CiJob) -> bool:
    return CosDetails.objects.filter(pk=job.task.blob_id, is_frozen=True).exists()


def settle_freeze(job: CiJob) -> None:
    """Call when the task ends or is decided. Scores only freeze; a person's pass also thaws."""
    task = job.task
    if task.blob is None or task.input.get("type") != "object":
        return
    if task.decision == "pass":
        frozen = False
    elif job.freeze_scores and (task.decision == "block" or _reaches_a_limit(job)):
        frozen = True
    else:
        return
    if frozen != is_frozen(job):
        CosDetails.objects.filter(pk=details_of(task.blob).pk).update(is_frozen=frozen)
        action = "object.frozen" if frozen else "object.thawed"
        record(task.project_id, SYSTEM, action, task, bucket=job.bucket, key=task.input["key"])


def _reaches_a_limit(job: CiJob) -> bool:
    return any(
        round(100 * score) >= job.freeze_scores[CI_SCENES[label]]
        for label, score in job.task.scores.items()
        if CI_SCENES.get(label) in job.freeze_scores
    )

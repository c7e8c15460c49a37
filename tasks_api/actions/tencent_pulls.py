"""VOD's pull uploads. A core task carries the download, for its lease, retries and priority.

The carrier checks nothing: it hands its bytes to a file and goes. One that fails stays, so that
the console shows why and can retry it.
"""

from dataclasses import asdict
from typing import Any

from django.db import transaction
from django.utils import timezone

from tasks_api.actions import tencent_reviews as reviews
from tasks_api.actions.audit import SYSTEM, Actor
from tasks_api.actions.jobs import holding
from tasks_api.actions.states import move_task
from tasks_api.actions.tasks import Source, Submission, submit_task
from tasks_api.actions.tencent_files import create_file
from tasks_api.actions.tencent_outcomes import finish_if_done
from tasks_api.models import Blob, Job, Project, TaskState
from tasks_api.models.tencent import VodTask, VodTaskKind

# For a URL that names no type, and for a playlist, which is stored as one file.
EXTENSIONS = {"mpegts": "ts", "mov": "mp4", "matroska": "mkv"}


@transaction.atomic
def start_pull(
    project: Project,
    url: str,
    *,
    cover_url: str,
    fields: dict[str, Any],
    order: reviews.ReviewOrder | None,
    priority: int,
    session_id: str,
    session_context: str,
    actor: Actor,
) -> VodTask:
    reviews.claim_session(project, VodTaskKind.PULL, session_id)
    pull_id = reviews.new_task_id(project, VodTaskKind.PULL)
    submission = Submission(
        Source.from_url(url),
        reviews.ORIGIN,
        name=fields["name"],
        priority=priority * reviews.PRIORITY_SCALE,
        metadata={"TaskId": pull_id},
    )
    carrier, _ = submit_task(project, submission, actor=actor)
    return project.vod_tasks.create(
        id=pull_id,
        kind=VodTaskKind.PULL,
        task=carrier,
        session_id=session_id,
        session_context=session_context,
        review=asdict(order.for_file(has_cover=bool(cover_url))) if order else None,
        file_fields=fields | {"name": fields["name"] or carrier.name},
        cover_url=cover_url,
    )


def finish_pull(job: Job, blob: Blob, cover: Blob | None, measures: dict[str, Any]) -> None:
    with holding(job) as carrier:
        job.while_held().delete()
        pull = VodTask.objects.select_for_update().get(task=carrier)
        fields = pull.file_fields | {"measures": measures}
        if fields["extension"] in ("", "m3u8"):
            container = measures.get("container", "")
            fields["extension"] = EXTENSIONS.get(container, container)
        file = create_file(carrier.project, blob, cover, fields, actor=SYSTEM)
        if pull.review:
            order = reviews.ReviewOrder(**pull.review)
            pull.review_task_id = reviews.start_review(file, order, actor=SYSTEM).id
        pull.file_id, pull.task, pull.cover_url = file.id, None, ""
        pull.started_at, pull.finished_at = carrier.started_at, timezone.now()
        pull.save()
        move_task(carrier, TaskState.DELETING, cause="pulled", file_id=file.id)
        finish_if_done(pull.id)

"""Starts VOD's reviews: one core task for the media, and one for the cover."""

import zlib
from dataclasses import asdict, dataclass, replace
from datetime import timedelta
from typing import Any, Self

from django.db import IntegrityError, transaction
from django.utils import timezone

from tasks_api.actions import tencent_templates as templates
from tasks_api.actions.audit import Actor
from tasks_api.actions.tasks import Source, Submission, submit_task
from tasks_api.errors import Conflict, Refusal
from tasks_api.models import Blob, Project, Task
from tasks_api.models.fields import new_id
from tasks_api.models.tencent import VodFile, VodTask, VodTaskKind
from tasks_api.vendors.tencent.labels import VOD_LABELS, labels_to_ask

ORIGIN = "tencent_vod"
MEDIA, COVER = "Media", "Cover"
# VOD's priorities run to 10 and ours to 100.
PRIORITY_SCALE = 10


@dataclass(frozen=True)
class ReviewOrder:
    """A review as it was asked for. An upload keeps it, so a template deleted since is no loss."""

    definition: int
    labels: list[str]
    contents: list[str]
    priority: int = 0
    session_context: str = ""
    notifies: bool = True

    @classmethod
    def of_template(
        cls, project: Project, definition: int, contents: list[str], **options: Any
    ) -> Self:
        template = templates.find_template(project, definition, "InvalidParameterValue.Definition")
        labels = labels_to_ask(project, template.labels, VOD_LABELS)
        return cls(definition, labels, list(dict.fromkeys(contents)) or [MEDIA], **options)

    @classmethod
    def of_procedure(
        cls, project: Project, name: str, field: str = "Procedure", **options: Any
    ) -> Self | None:
        """None if no procedure is named, or it holds no review."""
        if not name:
            return None
        procedure = templates.find_procedure(project, name, f"InvalidParameterValue.{field}")
        if procedure.definition is None:
            return None
        return cls.of_template(project, procedure.definition, procedure.contents, **options)

    def for_file(self, *, has_cover: bool) -> Self:
        """One procedure serves files with and without a cover."""
        contents = [content for content in self.contents if has_cover or content != COVER]
        if not contents:
            message = "Only the cover is to be reviewed, and this file has none."
            raise Refusal("InvalidParameterValue.ReviewContents", message)
        return replace(self, contents=contents)


def app_id(project: Project) -> int:
    """The number that ends a COS bucket's name and begins a task's id."""
    digits = project.bucket.rpartition("-")[2]
    return int(digits) if digits.isdecimal() else zlib.crc32(project.id.encode())


def new_task_id(project: Project, kind: VodTaskKind) -> str:
    return f"{app_id(project)}-{kind}-{new_id()}"


def claim_once(project: Project, action: str, name: str, lifetime: timedelta) -> bool:
    """Call in the transaction of the work, so that a refused request does not use the name up."""
    now = timezone.now()
    project.vod_claims.filter(action=action, name=name, expires_at__lte=now).delete()
    try:
        with transaction.atomic():
            project.vod_claims.create(action=action, name=name, expires_at=now + lifetime)
    except IntegrityError:
        return False
    return True


def claim_session(project: Project, action: str, session_id: str, days: int = 3) -> None:
    if session_id and not claim_once(project, action, session_id, timedelta(days=days)):
        message = f"The SessionId {session_id!r} was used for {action} in the last {days} days."
        raise Conflict("InvalidParameterValue.SessionId", message)


@transaction.atomic
def start_review(
    file: VodFile, order: ReviewOrder, *, session_id: str = "", actor: Actor
) -> VodTask:
    order = order.for_file(has_cover=file.cover_id is not None)
    review_id = new_task_id(file.project, VodTaskKind.REVIEW)
    is_preset = order.definition == templates.PRESET_DEFINITION

    def submit(content: str, name: str, blob: Blob | None) -> Task | None:
        if content not in order.contents:
            return None
        submission = Submission(
            Source(name, {"type": "vod", "file_id": file.id, "content": content}, blob),
            ORIGIN,
            rules={"labels": order.labels, "labels_if_installed": is_preset},
            priority=order.priority * PRIORITY_SCALE,
            metadata={"TaskId": review_id},
        )
        return submit_task(file.project, submission, actor=actor)[0]

    return file.project.vod_tasks.create(
        id=review_id,
        kind=VodTaskKind.REVIEW,
        file_id=file.id,
        task=submit(MEDIA, file.name or file.id, file.blob),
        cover_task=submit(COVER, f"Cover of {file.name or file.id}", file.cover),
        session_id=session_id,
        session_context=order.session_context,
        review=asdict(order),
    )

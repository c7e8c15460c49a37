"""What Tencent's APIs add to a task: VOD's files, templates and events, CI's jobs, COS's parts."""

import secrets
from typing import Self

from django.db import models
from django.db.models import Case, Q, Value, When

from tasks_api.models.accounts import ApiKey, Project
from tasks_api.models.fields import EncryptedTextField, new_id
from tasks_api.models.media import Blob
from tasks_api.models.tasks import ACTIVE_STATES, Task, TaskState


def new_file_id() -> str:
    """Nineteen digits that fit a signed 64-bit column, where clients often keep them."""
    return str(10**18 + secrets.randbelow(8 * 10**18))


class VodTemplate(models.Model):
    """A custom review template."""

    # Custom definitions begin above the vendor's presets.
    DEFINITION_OFFSET = 100_000

    project = models.ForeignKey(Project, models.CASCADE, related_name="vod_templates")
    name = models.CharField(max_length=64, blank=True)
    comment = models.CharField(max_length=256, blank=True)
    # In VOD's own words, such as `Polity`.
    labels = models.JSONField()
    created_at = models.DateTimeField(auto_now_add=True)
    updated_at = models.DateTimeField(auto_now=True)

    @property
    def definition(self) -> int:
        return self.DEFINITION_OFFSET + self.pk


class VodProcedure(models.Model):
    """A named review that an upload can ask for. With no definition, it starts nothing."""

    project = models.ForeignKey(Project, models.CASCADE, related_name="vod_procedures")
    name = models.CharField(max_length=20)
    comment = models.CharField(max_length=256, blank=True)
    definition = models.BigIntegerField(null=True, blank=True)
    contents = models.JSONField(default=list)
    created_at = models.DateTimeField(auto_now_add=True)
    updated_at = models.DateTimeField(auto_now=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["project", "name"], name="one_procedure_a_name")
        ]


class VodFile(models.Model):
    id = models.CharField(primary_key=True, max_length=32, default=new_file_id, editable=False)
    project = models.ForeignKey(Project, models.CASCADE, related_name="vod_files")
    name = models.TextField(blank=True)
    extension = models.CharField(max_length=16, blank=True)
    blob = models.ForeignKey(Blob, models.PROTECT, related_name="vod_files")
    cover = models.ForeignKey(
        Blob, models.PROTECT, null=True, blank=True, related_name="vod_covers"
    )
    cover_extension = models.CharField(max_length=16, blank=True)
    # `{container, duration, width, height}`, once a worker has opened the file.
    measures = models.JSONField(default=dict, blank=True)
    source_context = models.TextField(blank=True)
    class_id = models.BigIntegerField(default=0)
    region = models.CharField(max_length=64, blank=True)
    expires_at = models.DateTimeField(null=True, blank=True, db_index=True)
    created_at = models.DateTimeField(auto_now_add=True)

    @property
    def storage_path(self) -> str:
        return f"/vod/{self.id}/media.{self.extension}".removesuffix(".")

    @property
    def cover_path(self) -> str:
        return f"/vod/{self.id}/cover.{self.cover_extension}" if self.cover_extension else ""


class VodUpload(models.Model):
    """Leave to put one file and its cover into COS, under a temporary key pair."""

    id = models.CharField(primary_key=True, max_length=32, default=new_id, editable=False)
    # The key that applied. Revoking it ends the upload too.
    key = models.ForeignKey(ApiKey, models.CASCADE, related_name="vod_uploads")
    access_key = models.CharField(max_length=64, unique=True)
    secret_key = EncryptedTextField()
    token = EncryptedTextField()
    # The fields of the `VodFile` to be, and the review to start on it.
    file_fields = models.JSONField()
    review = models.JSONField(null=True, blank=True)
    is_committed = models.BooleanField(default=False)
    expires_at = models.DateTimeField(db_index=True)

    @property
    def object_keys(self) -> list[str]:
        """Where the media goes, and then the cover, if there is to be one."""
        file = VodFile(**self.file_fields)
        return [path.removeprefix("/") for path in (file.storage_path, file.cover_path) if path]


class VodTaskKind(models.TextChoices):
    REVIEW = "ReviewAudioVideo"
    PULL = "PullUpload"


class VodTaskQuerySet(models.QuerySet["VodTask"]):
    def with_status(self) -> Self:
        """Adds `status`, which follows from the core tasks and so cannot fall out of step."""
        unended = (*ACTIVE_STATES, TaskState.STOPPING)
        active = Q(task__state__in=unended) | Q(cover_task__state__in=unended)
        unstarted = Q(task__started_at=None, cover_task__started_at=None)
        stopped = Q(task__state=TaskState.STOPPED) | Q(cover_task__state=TaskState.STOPPED)
        return self.select_related("task", "cover_task").annotate(
            status=Case(
                When(active & unstarted, then=Value("WAITING")),
                When(active, then=Value("PROCESSING")),
                When(stopped, then=Value("ABORTED")),
                default=Value("FINISH"),
            )
        )


class VodTask(models.Model):
    """A review has a core task for its media and one for its cover. A pull borrows one."""

    id = models.CharField(primary_key=True, max_length=80, editable=False)
    project = models.ForeignKey(Project, models.CASCADE, related_name="vod_tasks")
    kind = models.CharField(max_length=32, choices=VodTaskKind)
    # Not a foreign key: a review outlives its file.
    file_id = models.CharField(max_length=32, blank=True)
    task = models.OneToOneField(Task, models.SET_NULL, null=True, blank=True, related_name="+")
    cover_task = models.OneToOneField(
        Task, models.SET_NULL, null=True, blank=True, related_name="+"
    )
    session_id = models.CharField(max_length=50, blank=True)
    session_context = models.TextField(blank=True)
    # Of a review: what `ReviewOrder` holds. Of a pull: the review to start afterwards, if any.
    review = models.JSONField(null=True, blank=True)
    # Of a pull only.
    file_fields = models.JSONField(default=dict, blank=True)
    cover_url = EncryptedTextField(blank=True)
    review_task_id = models.CharField(max_length=80, blank=True)
    created_at = models.DateTimeField(auto_now_add=True)
    started_at = models.DateTimeField(null=True, blank=True)
    finished_at = models.DateTimeField(null=True, blank=True)

    objects = VodTaskQuerySet.as_manager()
    status: str

    class Meta:
        indexes = [models.Index(fields=["project", "-created_at"])]


class VodClaim(models.Model):
    """A `SessionId` or a one-time signature that has been used. The constraint settles races."""

    project = models.ForeignKey(Project, models.CASCADE, related_name="vod_claims")
    action = models.CharField(max_length=32)
    name = models.CharField(max_length=64)
    expires_at = models.DateTimeField(db_index=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["project", "action", "name"], name="one_vod_claim")
        ]


class VodEventConfig(models.Model):
    project = models.OneToOneField(Project, models.CASCADE, related_name="+")
    mode = models.CharField(max_length=8, default="PUSH")
    url = EncryptedTextField(blank=True)
    sign_key = EncryptedTextField(blank=True)
    tells_of_uploads = models.BooleanField(default=False)
    tells_of_deletions = models.BooleanField(default=False)


class VodEvent(models.Model):
    """An event that waits for `PullEvents`, and then for `ConfirmEvents`."""

    project = models.ForeignKey(Project, models.CASCADE, related_name="vod_events")
    # The body quotes the task's text, so it goes when the task does.
    task = models.ForeignKey(Task, models.CASCADE, null=True, blank=True, related_name="+")
    body = models.JSONField()
    handle = models.CharField(max_length=32, blank=True)
    held_until = models.DateTimeField(null=True, blank=True)
    created_at = models.DateTimeField(auto_now_add=True, db_index=True)


class CiJob(models.Model):
    task = models.OneToOneField(Task, models.CASCADE, primary_key=True, related_name="ci_job")
    bucket = models.CharField(max_length=63)
    region = models.CharField(max_length=64, blank=True)
    data_id = models.TextField(blank=True)
    user_info = models.JSONField(default=dict, blank=True)
    callback_url = EncryptedTextField(blank=True)
    callback_version = models.CharField(max_length=8, default="Simple")
    calls_back_hits_only = models.BooleanField(default=False)
    # By scene, the score from which the object is frozen.
    freeze_scores = models.JSONField(default=dict, blank=True)


class CosDetails(models.Model):
    """What COS keeps with an object. Each write makes a new blob, so this never goes stale."""

    blob = models.OneToOneField(Blob, models.CASCADE, primary_key=True, related_name="+")
    etag = models.CharField(max_length=40)
    # Unsigned, so too large for an integer column.
    crc64 = models.CharField(max_length=20, blank=True)
    headers = models.JSONField(default=dict, blank=True)
    is_frozen = models.BooleanField(default=False)


class CosUpload(models.Model):
    """A multipart upload that is neither complete nor aborted."""

    id = models.CharField(primary_key=True, max_length=32, default=new_id, editable=False)
    project = models.ForeignKey(Project, models.CASCADE, related_name="cos_uploads")
    bucket = models.CharField(max_length=63)
    key = models.CharField(max_length=1024)
    headers = models.JSONField(default=dict, blank=True)
    created_at = models.DateTimeField(auto_now_add=True)


class CosPart(models.Model):
    upload = models.ForeignKey(CosUpload, models.CASCADE, related_name="parts")
    number = models.PositiveSmallIntegerField()
    blob = models.ForeignKey(Blob, models.PROTECT, related_name="cos_parts")

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["upload", "number"], name="one_part_a_number")
        ]

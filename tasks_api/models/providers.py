"""The clouds that a project asks, the jobs that they run, and the callbacks that they send."""

from django.db import models

from tasks_api.models.accounts import Project
from tasks_api.models.choices import SUGGESTIONS
from tasks_api.models.fields import EncryptedTextField, new_id
from tasks_api.models.jobs import Leased
from tasks_api.models.tasks import Task


class ProviderKind(models.TextChoices):
    """Each is the name of a folder under `vendors/`."""

    HUAWEI = "huawei", "Huawei VAS"
    TENCENT_VOD = "tencent_vod", "Tencent VOD"
    TENCENT_CI = "tencent_ci", "Tencent CI"
    VOLCENGINE = "volcengine", "Volcengine RTC"


class Routing(models.TextChoices):
    LOCAL = "local"
    CLOUD = "cloud"
    BOTH = "both"
    LOCAL_FIRST = "local_first"


class Provider(models.Model):
    """An account at a cloud. One without keys is never called, and only takes callbacks."""

    id = models.CharField(primary_key=True, max_length=32, default=new_id, editable=False)
    project = models.ForeignKey(Project, models.CASCADE, related_name="providers")
    name = models.CharField(max_length=58)
    kind = models.CharField(max_length=16, choices=ProviderKind)
    endpoint = models.CharField(max_length=300, blank=True)
    upload_endpoint = models.CharField(max_length=300, blank=True)
    access_key = EncryptedTextField(blank=True)
    secret_key = EncryptedTextField(blank=True)
    cloud_project_id = models.CharField(max_length=64, blank=True)
    bucket = models.CharField(max_length=63, blank=True)
    region = models.CharField(max_length=63, blank=True)
    app_id = models.CharField(max_length=64, blank=True)
    template = models.CharField(max_length=100, blank=True)

    callback_secret = EncryptedTextField(blank=True)
    # The token is shown again, so it is kept; an encrypted column cannot be searched, a hash can.
    callback_token = EncryptedTextField(editable=False)
    callback_token_hash = models.CharField(max_length=64, unique=True, editable=False)

    monthly_minutes = models.FloatField(null=True, blank=True)
    deadline_seconds = models.PositiveIntegerField(default=3600)
    # The cloud has throttled one request, so all of them wait.
    paused_until = models.DateTimeField(null=True, blank=True)
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["project", "name"], name="one_provider_a_name")
        ]

    def __str__(self) -> str:
        return self.name

    @property
    def has_keys(self) -> bool:
        return bool(self.access_key)

    @property
    def is_own_project(self) -> bool:
        return self.project.keys.filter(access_key=self.access_key).exists()

    @property
    def takes_files(self) -> bool:
        return self.kind != ProviderKind.VOLCENGINE


class CloudJobState(models.TextChoices):
    OPEN = "open"
    ANSWERED = "answered"
    FAILED = "failed"
    # The local result was clear, so the media was never sent.
    SAVED = "saved"
    # Someone else started it, and a callback told of it.
    FOREIGN = "foreign"


class CloudJob(models.Model):
    """One task's dealings with one cloud.

    It outlives the task, so that deleting one neither frees its minutes nor lets a repeated
    callback bring it back.
    """

    REFERENCE_PREFIX = "screenroom-"

    id = models.CharField(primary_key=True, max_length=32, default=new_id, editable=False)
    provider = models.ForeignKey(Provider, models.CASCADE, related_name="cloud_jobs")
    task = models.ForeignKey(Task, models.SET_NULL, null=True, related_name="cloud_jobs")
    state = models.CharField(max_length=16, choices=CloudJobState, default=CloudJobState.OPEN)
    remote_id = models.CharField(max_length=255, null=True, blank=True)
    # A submission went out and no answer came, so the cloud may be running the job.
    in_doubt = models.BooleanField(default=False)
    # What the vendor's client remembers from one step to the next.
    notes = models.JSONField(default=dict, blank=True)
    failures = models.PositiveSmallIntegerField(default=0)
    # A callback has come since the cloud was last asked.
    called_back = models.BooleanField(default=False)
    seconds = models.FloatField(default=0)
    # What the findings of each side came to, to be compared with the moderators' decisions.
    suggestion = models.CharField(max_length=8, choices=SUGGESTIONS, null=True, blank=True)
    local_suggestion = models.CharField(max_length=8, choices=SUGGESTIONS, null=True, blank=True)
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["provider", "remote_id"], name="one_job_a_remote_id")
        ]
        indexes = [models.Index(fields=["provider", "created_at"])]

    @property
    def reference(self) -> str:
        """What the cloud is given to echo, by which its job is known before its id is."""
        return self.REFERENCE_PREFIX + self.id

    @property
    def lacks_result(self) -> bool:
        """Someone else's job, of which only a failure has been heard."""
        return self.state == CloudJobState.FOREIGN and self.suggestion is None


class CallbackState(models.TextChoices):
    PENDING = "pending"
    APPLIED = "applied"
    IGNORED = "ignored"
    FAILED = "failed"


class Callback(Leased):
    """One request from a cloud, as it came."""

    id = models.CharField(primary_key=True, max_length=32, default=new_id, editable=False)
    provider = models.ForeignKey(Provider, models.CASCADE, related_name="callbacks")
    # The body can hold a transcript, so it goes when its task does.
    task = models.ForeignKey(Task, models.CASCADE, null=True, related_name="callbacks")
    body = models.BinaryField()
    charset = models.CharField(max_length=40, blank=True)
    was_verified = models.BooleanField(default=False)
    state = models.CharField(max_length=16, choices=CallbackState, default=CallbackState.PENDING)
    reason = models.TextField(blank=True)
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        indexes = [
            models.Index(fields=["state", "due_at"]),
            models.Index(fields=["provider", "-created_at"]),
        ]

"""Second looks at what has been decided: sampled second reviews, and appeals."""

from typing import Self

from django.db import models

from tasks_api.models.accounts import Project, User
from tasks_api.models.choices import VERDICTS
from tasks_api.models.fields import new_id
from tasks_api.models.reviews import Review
from tasks_api.models.tasks import Task, TaskState


class QualitySettings(models.Model):
    project = models.OneToOneField(Project, models.CASCADE, primary_key=True, related_name="+")
    # The per cent of each kind of decision that gets a second review.
    automatic_percent = models.FloatField(default=0)
    human_percent = models.FloatField(default=0)
    # For the person affected, in each statement of reasons.
    how_to_appeal = models.TextField(blank=True)

    class Meta:
        verbose_name_plural = "quality settings"

    @classmethod
    def of(cls, project_id: str) -> Self:
        return cls.objects.filter(pk=project_id).first() or cls(project_id=project_id)


class RecheckKind(models.TextChoices):
    SAMPLE = "sample"
    APPEAL = "appeal"


class RecheckQuerySet(models.QuerySet["Recheck"]):
    def waiting(self) -> Self:
        """Most urgent first, by the same measure as the review queue."""
        undecided = self.filter(decision__isnull=True).exclude(task__state=TaskState.DELETING)
        return undecided.order_by("-priority", "created_at", "id")

    def fit_for(self, user: User) -> Self:
        """No one checks an item that they have decided."""
        own = Review.objects.filter(task=models.OuterRef("task"), user=user, undone_at=None)
        return self.exclude(models.Exists(own))

    def appeals(self) -> Self:
        return self.filter(kind=RecheckKind.APPEAL)

    def samples(self) -> Self:
        return self.filter(kind=RecheckKind.SAMPLE)


class Recheck(models.Model):
    id = models.CharField(primary_key=True, max_length=32, default=new_id, editable=False)
    project = models.ForeignKey(Project, models.CASCADE, related_name="rechecks")
    task = models.ForeignKey(Task, models.CASCADE, related_name="rechecks")
    kind = models.CharField(max_length=8, choices=RecheckKind)
    priority = models.SmallIntegerField(default=0)
    first_decision = models.CharField(max_length=8, choices=VERDICTS)
    # Empty when the first decision was automatic.
    first_actor = models.CharField(max_length=200, blank=True)
    # Of an appeal: the words of the person who makes it, and the client's own data.
    plea = models.TextField(blank=True)
    metadata = models.JSONField(default=dict, blank=True)

    claimed_by = models.ForeignKey(User, models.SET_NULL, null=True, blank=True, related_name="+")
    claimed_until = models.DateTimeField(null=True, blank=True)
    escalated_at = models.DateTimeField(null=True, blank=True)

    decision = models.CharField(max_length=8, choices=VERDICTS, null=True, blank=True)
    reason = models.TextField(blank=True)
    actor = models.CharField(max_length=200, blank=True)
    # Set where the answer became the task's decision.
    review = models.ForeignKey(Review, models.SET_NULL, null=True, blank=True, related_name="+")
    # How often it has been answered, so that a page from before an undo is known to be stale.
    answers = models.PositiveSmallIntegerField(default=0)
    created_at = models.DateTimeField(auto_now_add=True)
    decided_at = models.DateTimeField(null=True, blank=True)

    objects = RecheckQuerySet.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["task", "kind"],
                condition=models.Q(decision__isnull=True),
                name="one_open_recheck_a_kind",
            )
        ]
        indexes = [
            models.Index(fields=["project", "kind", "-created_at"]),
            models.Index(
                fields=["project", "-priority", "created_at"],
                condition=models.Q(decision__isnull=True),
                name="recheck_queue",
            ),
        ]

    @property
    def is_appeal(self) -> bool:
        return self.kind == RecheckKind.APPEAL

    @property
    def outcome(self) -> str | None:
        """What became of the first decision."""
        if self.decision is None:
            return None
        return "upheld" if self.decision == self.first_decision else "overturned"

"""What a project teaches its detectors."""

from django.db import models

from detection.adapters import Adapter
from detection.vocabulary import Label
from tasks_api.models.accounts import Project
from tasks_api.models.choices import LABELS, SUGGESTIONS


class ReferenceKind(models.TextChoices):
    FACE = "face"
    MEDIA = "media"


class Reference(models.Model):
    """A face in the gallery, or a picture or clip in the hash bank. The media is not kept."""

    project = models.ForeignKey(Project, models.CASCADE, related_name="references")
    kind = models.CharField(max_length=8, choices=ReferenceKind)
    name = models.CharField(max_length=200)
    label = models.CharField(max_length=32, choices=LABELS)
    suggestion = models.CharField(max_length=8, choices=SUGGESTIONS)
    signature = models.BinaryField()
    created_at = models.DateTimeField(auto_now_add=True)


class TrainedHead(models.Model):
    """An adapter fitted to the project's examples. Earlier ones stay, to roll back to."""

    project = models.ForeignKey(Project, models.CASCADE, related_name="trained_heads")
    check_name = models.CharField(max_length=64)
    label = models.CharField(max_length=32, choices=LABELS)
    model = models.TextField()
    gain = models.FloatField()
    bias = models.FloatField()
    weights = models.JSONField(default=list)
    # Its figures on held-out items, and those of the head before it.
    figures = models.JSONField(default=dict)
    is_active = models.BooleanField(default=True)
    replaced = models.ForeignKey("self", models.SET_NULL, null=True, blank=True, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["project", "check_name", "label"],
                condition=models.Q(is_active=True),
                name="one_active_head",
            )
        ]

    @property
    def adapter(self) -> Adapter:
        version, weights = f"project head {self.pk}", tuple(self.weights)
        return Adapter(Label(self.label), self.model, version, self.gain, self.bias, weights)

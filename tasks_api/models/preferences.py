from django.db import models

from tasks_api.models.accounts import User


class Blur(models.TextChoices):
    OFF = "off"
    LIGHT = "light"
    MEDIUM = "medium"
    STRONG = "strong"


class Theme(models.TextChoices):
    SYSTEM = "system"
    LIGHT = "light"
    DARK = "dark"


class Preferences(models.Model):
    """How one person wants the console. Someone with no row has these defaults."""

    user = models.OneToOneField(User, models.CASCADE, primary_key=True, related_name="preferences")
    blur = models.CharField(max_length=8, choices=Blur, default=Blur.MEDIUM)
    grey = models.BooleanField(default=True)
    mute = models.BooleanField(default=True)
    # Single-key shortcuts get in the way of speech input.
    keys = models.BooleanField(default=True)
    theme = models.CharField(max_length=8, choices=Theme, default=Theme.SYSTEM)
    # Empty follows the browser.
    language = models.CharField(max_length=16, blank=True)

    class Meta:
        verbose_name_plural = "preferences"

    @classmethod
    def of(cls, user: object) -> "Preferences":
        """One query a request, since the user keeps the answer, also when there is no row."""
        return getattr(user, "preferences", None) or cls()

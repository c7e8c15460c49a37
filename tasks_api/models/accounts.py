import hashlib

from django.contrib.auth.models import AbstractUser
from django.db import models

from tasks_api.models.fields import EncryptedTextField, new_id


class User(AbstractUser):
    phone = models.CharField(max_length=32, null=True, blank=True, unique=True)


class Project(models.Model):
    """A tenant. Every other record belongs to one, and no query crosses them."""

    id = models.CharField(primary_key=True, max_length=32, default=new_id, editable=False)
    name = models.CharField(max_length=100, unique=True)
    # For clients that name an object but no bucket.
    bucket = models.CharField(max_length=63)
    webhook_secret = EncryptedTextField(editable=False)
    created_at = models.DateTimeField(auto_now_add=True)

    def __str__(self) -> str:
        return self.name


class Role(models.TextChoices):
    ADMIN = "admin"
    MODERATOR = "moderator"
    READ_ONLY = "read_only"
    CALLER = "caller"


class Membership(models.Model):
    project = models.ForeignKey(Project, models.CASCADE, related_name="memberships")
    user = models.ForeignKey(User, models.CASCADE, related_name="memberships")
    role = models.CharField(max_length=16, choices=Role)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["project", "user"], name="one_membership")]

    @property
    def can_moderate(self) -> bool:
        return self.role in (Role.ADMIN, Role.MODERATOR)

    @property
    def can_read(self) -> bool:
        return self.can_moderate or self.role == Role.READ_ONLY


class ApiKey(models.Model):
    """A bearer token for our API, and a key pair for the vendors' signatures."""

    project = models.ForeignKey(Project, models.CASCADE, related_name="keys")
    token_hash = models.CharField(max_length=64, unique=True, editable=False)
    access_key = models.CharField(max_length=64, unique=True, editable=False)
    # Checking a signature takes the secret itself, so it is encrypted, not hashed.
    secret_key = EncryptedTextField(editable=False)
    created_at = models.DateTimeField(auto_now_add=True)
    revoked_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        verbose_name = "API key"

    def __str__(self) -> str:
        return self.access_key

    @staticmethod
    def hash_token(token: str) -> str:
        # A token is 256 random bits, so a slow hash would add nothing.
        return hashlib.sha256(token.encode(errors="replace")).hexdigest()

import hashlib

from django.contrib.auth.models import AbstractUser
from django.db import models

from tasks_api.models.fields import EncryptedTextField, new_id


class User(AbstractUser):
    phone = models.CharField(max_length=32, null=True, blank=True, unique=True)
    # The project that made the account. It stays that project's after the member has left.
    home = models.ForeignKey("Project", models.SET_NULL, null=True, blank=True, related_name="+")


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


class Identity(models.Model):
    """Who an account is at an OpenID provider. Names and addresses can change hands; this not."""

    user = models.ForeignKey(User, models.CASCADE, related_name="identities")
    issuer = models.CharField(max_length=512)
    subject = models.CharField(max_length=255)
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        verbose_name_plural = "identities"
        constraints = [models.UniqueConstraint(fields=["issuer", "subject"], name="one_identity")]


class Invitation(models.Model):
    """A role that waits for whoever next signs in with this address at the OpenID provider."""

    project = models.ForeignKey(Project, models.CASCADE, related_name="invitations")
    email = models.EmailField()
    role = models.CharField(max_length=16, choices=Role)
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["email", "project"], name="one_invitation")]


class Scope(models.TextChoices):
    """What a key may do in its project. Each includes those before it."""

    READ = "read"
    SUBMIT = "submit"
    FULL = "full"


class ApiKey(models.Model):
    """A bearer token for our API, and a key pair for the vendors' signatures."""

    project = models.ForeignKey(Project, models.CASCADE, related_name="keys")
    name = models.CharField(max_length=100, blank=True)
    scope = models.CharField(max_length=16, choices=Scope, default=Scope.FULL)
    token_hash = models.CharField(max_length=64, unique=True, editable=False)
    access_key = models.CharField(max_length=64, unique=True, editable=False)
    # Checking a signature takes the secret itself, so it is encrypted, not hashed.
    secret_key = EncryptedTextField(editable=False)
    created_at = models.DateTimeField(auto_now_add=True)
    revoked_at = models.DateTimeField(null=True, blank=True)
    replaced_by = models.ForeignKey(
        "self", models.SET_NULL, null=True, blank=True, related_name="+"
    )

    class Meta:
        verbose_name = "API key"

    def __str__(self) -> str:
        return self.access_key

    @staticmethod
    def hash_token(token: str) -> str:
        # A token is 256 random bits, so a slow hash would add nothing.
        return hashlib.sha256(token.encode(errors="replace")).hexdigest()

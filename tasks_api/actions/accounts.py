import base64
import secrets
from dataclasses import dataclass

from django.core.exceptions import ValidationError
from django.db import models, transaction
from django.utils import timezone

from tasks_api.actions.audit import Actor, record
from tasks_api.errors import Refusal
from tasks_api.models import ApiKey, Membership, Policy, Project, Role, User

SHORTEST_PASSWORD = 6


@dataclass(frozen=True)
class NewKey:
    key: ApiKey
    # Only its hash is stored, so this is the one chance to show it.
    token: str


@transaction.atomic
def ensure_project(name: str, *, actor: Actor) -> Project:
    if project := Project.objects.filter(name=name.strip()).first():
        return project
    project = Project(
        name=name.strip(),
        # Letters, a hyphen and ten digits: a name that Huawei's and Tencent's SDKs both accept.
        bucket=f"media-{10**9 + secrets.randbelow(9 * 10**9)}",
        webhook_secret="whsec_" + base64.b64encode(secrets.token_bytes(24)).decode(),
    )
    _save_valid(project)
    Policy.objects.create(project=project, name=Policy.DEFAULT)
    record(project.id, actor, "project.created", project, name=project.name)
    return project


@transaction.atomic
def create_key(project: Project, *, actor: Actor) -> NewKey:
    token = "sr_" + secrets.token_urlsafe(32)
    key = ApiKey.objects.create(
        project=project,
        token_hash=ApiKey.hash_token(token),
        access_key="AK" + secrets.token_hex(12).upper(),
        secret_key=secrets.token_hex(20),
    )
    record(project.id, actor, "key.created", key, access_key=key.access_key)
    return NewKey(key, token)


@transaction.atomic
def revoke_key(key: ApiKey, *, actor: Actor) -> None:
    if ApiKey.objects.filter(pk=key.pk, revoked_at=None).update(revoked_at=timezone.now()):
        record(key.project_id, actor, "key.revoked", key, access_key=key.access_key)


@transaction.atomic
def save_member(
    project: Project,
    username: str,
    *,
    role: Role,
    password: str | None,
    phone: str | None = None,
    superuser: bool = False,
    actor: Actor,
) -> User:
    """Make or update an account and its role in the project. None leaves a value as it is."""
    username = User.normalize_username(username)
    user = User.objects.filter(username=username).first() or User(username=username)
    if password is None and user.pk is None:
        raise Refusal("invalid_request", "A new account needs a password.", field="password")
    if password is not None:
        if len(password) < SHORTEST_PASSWORD:
            message = f"A password needs at least {SHORTEST_PASSWORD} characters."
            raise Refusal("invalid_request", message, field="password")
        user.set_password(password)
    if phone is not None:
        user.phone = phone.strip() or None
    if superuser:
        user.is_staff = user.is_superuser = True
    _save_valid(user)
    Membership.objects.update_or_create(project=project, user=user, defaults={"role": role})
    record(project.id, actor, "member.saved", user, username=username, role=role)
    return user


def _save_valid(row: models.Model) -> None:
    try:
        row.full_clean()
    except ValidationError as error:
        field, messages = next(iter(error.message_dict.items()))
        raise Refusal("invalid_request", f"{field}: {messages[0]}", field=field) from error
    row.save()

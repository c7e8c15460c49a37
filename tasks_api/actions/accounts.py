import base64
import secrets
from dataclasses import dataclass

from django.core.exceptions import ValidationError
from django.db import models, transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from tasks_api.actions.audit import Actor, record
from tasks_api.errors import Conflict, Refusal
from tasks_api.models import ApiKey, Membership, Policy, Project, Role, Scope, User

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
        webhook_secret=_new_webhook_secret(),
    )
    _save_valid(project)
    policy = Policy.objects.create(project=project, name=Policy.DEFAULT)
    policy.versions.create(version=policy.version, actor=actor.name)
    record(project.id, actor, "project.created", project, name=project.name)
    return project


def lock_project(project: Project) -> None:
    """Until the transaction ends, so that changes which count its rows go one at a time."""
    Project.objects.select_for_update(no_key=True).get(pk=project.pk)


def _new_webhook_secret() -> str:
    return "whsec_" + base64.b64encode(secrets.token_bytes(24)).decode()


@transaction.atomic
def rotate_webhook_secret(project: Project, *, actor: Actor) -> str:
    project.webhook_secret = _new_webhook_secret()
    project.save(update_fields=["webhook_secret"])
    record(project.id, actor, "webhook_secret.rotated", project)
    return project.webhook_secret


@transaction.atomic
def create_key(
    project: Project, *, name: str = "", scope: str = Scope.FULL, actor: Actor
) -> NewKey:
    token = "sr_" + secrets.token_urlsafe(32)
    key = ApiKey.objects.create(
        project=project,
        name=name,
        scope=scope,
        token_hash=ApiKey.hash_token(token),
        access_key="AK" + secrets.token_hex(12).upper(),
        secret_key=secrets.token_hex(20),
    )
    record(project.id, actor, "key.created", key, access_key=key.access_key, name=name, scope=scope)
    return NewKey(key, token)


@transaction.atomic
def revoke_key(key: ApiKey, *, actor: Actor) -> None:
    if ApiKey.objects.filter(pk=key.pk, revoked_at=None).update(revoked_at=timezone.now()):
        record(key.project_id, actor, "key.revoked", key, access_key=key.access_key)


@transaction.atomic
def rename_key(key: ApiKey, name: str, *, actor: Actor) -> None:
    ApiKey.objects.filter(pk=key.pk).update(name=name)
    record(key.project_id, actor, "key.renamed", key, access_key=key.access_key, name=name)


@transaction.atomic
def rotate_key(key: ApiKey, *, keep_old: bool, actor: Actor) -> NewKey:
    """A new key of the same name and scope. With `keep_old`, the old one works until revoked."""
    key = ApiKey.objects.select_for_update().get(pk=key.pk)
    if key.revoked_at or key.replaced_by_id:
        raise Conflict("key_ended", _("This key has been rotated or revoked already."))
    new = create_key(key.project, name=key.name, scope=key.scope, actor=actor)
    key.replaced_by = new.key
    key.save(update_fields=["replaced_by"])
    details = {"access_key": key.access_key, "replaced_by": new.key.access_key}
    record(key.project_id, actor, "key.rotated", key, **details)
    if not keep_old:
        revoke_key(key, actor=actor)
    return new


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
    """Make or update an account and its role in the project. None leaves a value as it is.

    This is the operator's way in, and takes any account. `actions.members` is the admins'.
    """
    username = User.normalize_username(username)
    user = User.objects.filter(username=username).first() or User(username=username, home=project)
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

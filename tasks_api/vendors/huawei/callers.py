"""Who is calling, by signature or by token."""

from dataclasses import dataclass
from datetime import timedelta

from django.core import signing
from django.http import HttpRequest
from django.utils.crypto import constant_time_compare

from tasks_api.actions.audit import Actor
from tasks_api.keys import key_by_access_key, key_by_token
from tasks_api.models import ApiKey, Membership, Project
from tasks_api.vendors.huawei.errors import BAD_CREDENTIALS, HuaweiError
from tasks_api.vendors.huawei.signature import verified_key

TOKEN_LIFETIME = timedelta(hours=24)
# What gives the right to act in a project. A token lasts no longer than its grant.
Grant = ApiKey | Membership


@dataclass(frozen=True)
class Caller:
    project: Project
    actor: Actor


def identify(request: HttpRequest, body: bytes) -> Caller:
    grant: Grant
    if token := request.headers.get("X-Auth-Token", "").strip():
        grant = _grant_of(token)
    elif "Authorization" in request.headers:
        grant = verified_key(request, body)
    else:
        raise HuaweiError(BAD_CREDENTIALS, "Send X-Auth-Token, or sign with an AK/SK pair.")
    return Caller(grant.project, actor_of(grant))


def actor_of(grant: Grant) -> Actor:
    return Actor.of_key(grant) if isinstance(grant, ApiKey) else Actor.of_user(grant.user)


def make_token(grant: Grant) -> str:
    if isinstance(grant, ApiKey):
        return _signer().sign_object({"key": grant.access_key})
    return _signer().sign_object({"member": grant.pk, "hash": grant.user.get_session_auth_hash()})


def _signer() -> signing.TimestampSigner:
    return signing.TimestampSigner(salt="screenroom.huawei.token")


def _grant_of(token: str) -> Grant:
    grant: Grant | None
    try:
        claims = _signer().unsign_object(token, max_age=TOKEN_LIFETIME)
    except signing.SignatureExpired:
        raise HuaweiError(BAD_CREDENTIALS, "This token has expired. Get a new one.") from None
    except signing.BadSignature:
        grant = key_by_token(token)
    else:
        if "key" in claims:
            grant = key_by_access_key(claims["key"])
        else:
            grant = _unchanged_membership(claims["member"], claims["hash"])
    if grant is None:
        message = "This token is unknown, or its key, account, role or password has changed."
        raise HuaweiError(BAD_CREDENTIALS, message)
    return grant


def _unchanged_membership(member_id: int, password_hash: str) -> Membership | None:
    members = Membership.objects.select_related("project", "user").filter(user__is_active=True)
    member = members.filter(pk=member_id).first()
    if member is None or not member.can_moderate:
        return None
    unchanged = constant_time_compare(member.user.get_session_auth_hash(), password_hash)
    return member if unchanged else None

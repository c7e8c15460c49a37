"""Who is calling, by signature or by token."""

from dataclasses import dataclass
from datetime import timedelta

from django.core import signing
from django.http import HttpRequest
from django.utils.crypto import constant_time_compare

from tasks_api.actions.audit import Actor
from tasks_api.keys import allow, key_by_access_key, key_by_token
from tasks_api.models import ApiKey, Membership, Project, Scope
from tasks_api.quotas import spend_request
from tasks_api.vendors.huawei.errors import BAD_CREDENTIALS, HuaweiError
from tasks_api.vendors.huawei.signature import read_claim, verified_key

TOKEN_LIFETIME = timedelta(hours=24)
# What gives the right to act in a project. A token lasts no longer than its grant.
Grant = ApiKey | Membership


@dataclass(frozen=True)
class Caller:
    project: Project
    actor: Actor


def check_credentials(request: HttpRequest) -> Grant:
    """As far as that can be done without the body, which a signature covers."""
    if token := _token(request):
        return _grant_of(token)
    if "Authorization" not in request.headers:
        raise HuaweiError(BAD_CREDENTIALS, "Send X-Auth-Token, or sign with an AK/SK pair.")
    return read_claim(request).key


def _token(request: HttpRequest) -> str:
    return request.headers.get("X-Auth-Token", "").strip()


def identify(request: HttpRequest, body: bytes, needed: Scope) -> Caller:
    is_signed = "Authorization" in request.headers and not _token(request)
    grant = verified_key(request, body) if is_signed else check_credentials(request)
    if isinstance(grant, ApiKey):
        allow(request, grant, needed)
    else:
        spend_request(request, f"user:{grant.user_id}")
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

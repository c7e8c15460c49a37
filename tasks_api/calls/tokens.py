"""The JWTs that open a user's own calls, and nothing else."""

from typing import Any

import jwt
from django.conf import settings
from django.utils import timezone
from django.utils.crypto import constant_time_compare, salted_hmac

from tasks_api.errors import Refusal
from tasks_api.models import Membership, User

ALGORITHM = "HS256"


class BadToken(Refusal):
    status = 401


def _key() -> bytes:
    return salted_hmac("screenroom.call-token", "", algorithm="sha256").digest()


def _password_mark(user: User) -> str:
    """Changes with the password, so that a new password ends the old tokens."""
    return salted_hmac("screenroom.call-password", user.password).hexdigest()[:16]


def issue_token(member: Membership) -> str:
    claims = {
        "sub": str(member.user_id),
        "phone": member.user.phone,
        "project": member.project_id,
        "mark": _password_mark(member.user),
        "exp": timezone.now() + settings.CALL_TOKEN_LIFETIME,
    }
    return jwt.encode(claims, _key(), ALGORITHM)


def read_token(token: str, *, may_have_expired: bool = False) -> Membership:
    options: Any = {"require": ["exp", "sub"], "verify_exp": not may_have_expired}
    try:
        claims = jwt.decode(token, _key(), [ALGORITHM], options=options)
    except jwt.ExpiredSignatureError:
        raise BadToken("token_expired", "The token has expired. Log in again.") from None
    except jwt.InvalidTokenError:
        raise BadToken("bad_token", "The token is missing, or is not from this server.") from None
    members = Membership.objects.select_related("user", "project").filter(user__is_active=True)
    member = members.filter(user_id=claims["sub"], project_id=claims["project"]).first()
    if member is None or not constant_time_compare(claims["mark"], _password_mark(member.user)):
        raise BadToken("token_revoked", "The account or its password has changed. Log in again.")
    return member

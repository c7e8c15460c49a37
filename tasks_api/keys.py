"""Finds the API key that a client presents, and what it may do. A revoked one is never found."""

from django.db.models import QuerySet
from django.http import HttpRequest

from tasks_api import quotas
from tasks_api.errors import Forbidden
from tasks_api.models import ApiKey, Scope


def _live_keys() -> QuerySet[ApiKey]:
    return ApiKey.objects.select_related("project").filter(revoked_at=None)


def key_by_token(token: str) -> ApiKey | None:
    return _live_keys().filter(token_hash=ApiKey.hash_token(token)).first()


def key_by_access_key(access_key: str) -> ApiKey | None:
    return _live_keys().filter(access_key=access_key).first() if access_key.isalnum() else None


def bearer_token(authorization: str) -> str | None:
    """None if the header is of another scheme."""
    scheme, _, token = authorization.strip().partition(" ")
    return token.strip() if scheme.lower() == "bearer" else None


def check_scope(key: ApiKey, needed: Scope) -> None:
    if Scope.values.index(key.scope) < Scope.values.index(needed):
        message = f"This takes a key of the scope {needed}, and this key's is {key.scope}."
        raise Forbidden("out_of_scope", message)


def allow(request: HttpRequest, key: ApiKey, needed: Scope) -> None:
    """Every dialect calls this once for each request that a key has made."""
    quotas.spend_request(request, holder_of(key))
    check_scope(key, needed)


def holder_of(key: ApiKey) -> str:
    return f"key:{key.access_key}"

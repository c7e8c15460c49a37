"""Finds the API key that a client presents. A revoked one is never found."""

from django.db.models import QuerySet

from tasks_api.models import ApiKey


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

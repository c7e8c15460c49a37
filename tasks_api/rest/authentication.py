from dataclasses import dataclass

from rest_framework.authentication import BaseAuthentication
from rest_framework.exceptions import AuthenticationFailed
from rest_framework.request import Request

from tasks_api.models import ApiKey


@dataclass(frozen=True)
class KeyHolder:
    """Stands in for a user: a key belongs to a project, not to a person."""

    is_authenticated = True


class BearerAuthentication(BaseAuthentication):
    def authenticate(self, request: Request) -> tuple[KeyHolder, ApiKey] | None:
        scheme, _, token = request.headers.get("Authorization", "").strip().partition(" ")
        if not scheme:
            return None
        if scheme.lower() != "bearer":
            raise AuthenticationFailed("Send the header as: Authorization: Bearer <token>")
        live_keys = ApiKey.objects.select_related("project").filter(revoked_at=None)
        key = live_keys.filter(token_hash=ApiKey.hash_token(token.strip())).first()
        if key is None:
            raise AuthenticationFailed("This token is unknown or has been revoked.")
        return KeyHolder(), key

    def authenticate_header(self, request: Request) -> str:
        return "Bearer"

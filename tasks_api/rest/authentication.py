from dataclasses import dataclass

from rest_framework.authentication import BaseAuthentication
from rest_framework.exceptions import AuthenticationFailed
from rest_framework.request import Request

from tasks_api import keys
from tasks_api.models import ApiKey


@dataclass(frozen=True)
class KeyHolder:
    """Stands in for a user: a key belongs to a project, not to a person."""

    is_authenticated = True


class BearerAuthentication(BaseAuthentication):
    def authenticate(self, request: Request) -> tuple[KeyHolder, ApiKey] | None:
        if not (header := request.headers.get("Authorization", "").strip()):
            return None
        if (token := keys.bearer_token(header)) is None:
            raise AuthenticationFailed("Send the header as: Authorization: Bearer <token>")
        if (key := keys.key_by_token(token)) is None:
            raise AuthenticationFailed("This token is unknown or has been revoked.")
        return KeyHolder(), key

    def authenticate_header(self, request: Request) -> str:
        return "Bearer"

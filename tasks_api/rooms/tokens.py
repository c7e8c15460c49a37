"""Links that let a browser push one user's stream, and do nothing else."""

from datetime import timedelta
from urllib.parse import quote

from django.http import HttpRequest

from tasks_api import keys, links
from tasks_api.errors import Refusal
from tasks_api.models import ApiKey, Scope

LIFETIME = timedelta(hours=12)
_PURPOSE = "push"


def push_url(key: ApiKey, names: list[str], request: HttpRequest) -> str:
    """`names` are the application's, the room's and the user's."""
    app, room, user = (quote(name, safe="") for name in names)
    token = links.make_token(_PURPOSE, [key.access_key, *names], links.expiry(LIFETIME))
    path = f"/api/v1/rooms/{app}/{room}/streams/{user}/push?token={token}"
    return links.absolute_url(path, request).replace("http", "ws", 1)


def key_of_pusher(names: list[str], link_token: str, authorization: str) -> ApiKey:
    if (token := keys.bearer_token(authorization)) is not None:
        key = keys.key_by_token(token)
    else:
        try:
            (access_key, *allowed), _ = links.read_token(_PURPOSE, link_token)
        except Refusal:
            access_key, allowed = "", []
        key = keys.key_by_access_key(access_key) if allowed == names else None
    if key is None:
        raise Refusal("not_allowed", "The token is unknown, expired, revoked or another user's.")
    keys.check_scope(key, Scope.SUBMIT)
    return key

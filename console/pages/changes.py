"""The socket on which an open page hears that its project has changed. It carries no records."""

import time
from typing import Any
from urllib.parse import urlsplit

from channels.auth import AuthMiddlewareStack
from channels.db import database_sync_to_async
from django.conf import settings
from django.urls import re_path
from redis import RedisError

from tasks_api.changes import group_of
from tasks_api.errors import Refusal
from tasks_api.models import Membership
from tasks_api.sockets import CountedConsumer

# The page then connects again, which it cannot once its user has signed out or been removed.
LIFETIME_SECONDS = 300


def is_our_page(headers: dict[bytes, bytes]) -> bool:
    """A browser sends the login cookie from any site's page, but names that site in Origin."""
    origin, host = (headers.get(name, b"").decode("latin-1") for name in (b"origin", b"host"))
    try:
        return origin in settings.CSRF_TRUSTED_ORIGINS or urlsplit(origin).netloc == host != ""
    except ValueError:
        return False


class ChangesConsumer(CountedConsumer):
    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        try:
            await super().__call__(scope, receive, send)
        except (RedisError, OSError):
            # With no broker, the page looks by itself until it can connect again.
            await send({"type": "websocket.close"})

    async def connect(self) -> None:
        project_id = self.scope["url_route"]["kwargs"]["project_id"]
        if not is_our_page(dict(self.scope["headers"])) or not await self._may_read(project_id):
            await self.close()
            return
        self._ends = time.monotonic() + LIFETIME_SECONDS
        # Channels leaves the groups in this list when the socket closes.
        self.groups = [group_of(project_id)]
        await self.channel_layer.group_add(self.groups[0], self.channel_name)
        await self.accept()

    @database_sync_to_async
    def _may_read(self, project_id: str) -> bool:
        own = Membership.objects.filter(user=self.scope["user"].pk, project=project_id)
        if not any(member.can_read for member in own):
            return False
        try:
            self.take_seat(f"user:{self.scope['user'].pk}")
        except Refusal:
            return False
        return True

    async def project_changed(self, event: dict[str, Any]) -> None:
        if time.monotonic() > self._ends:
            await self.close()
        else:
            await self.send("changed")


changes_route: Any = re_path(
    r"^changes/(?P<project_id>[0-9a-f]{32})/$", AuthMiddlewareStack(ChangesConsumer.as_asgi())
)

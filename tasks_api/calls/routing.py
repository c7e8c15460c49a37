from typing import Any

from channels.generic.websocket import AsyncWebsocketConsumer
from django.urls import re_path

from tasks_api.calls.consumer import CallConsumer


class NoSuchSocket(AsyncWebsocketConsumer):
    channel_layer_alias = "none"

    async def connect(self) -> None:
        await self.close()


socket_routes: list[Any] = [
    re_path(r"^api/detection/ws/(?P<user>[^/]+)/(?P<call>[^/]+)/?$", CallConsumer.as_asgi()),
    re_path("", NoSuchSocket.as_asgi()),
]

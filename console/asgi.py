import os

from channels.routing import ProtocolTypeRouter, URLRouter
from django.core.asgi import get_asgi_application

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "console.settings")
_site = get_asgi_application()

# Models can be imported only once Django is set up.
from console.pages.changes import changes_route  # noqa: E402
from tasks_api.calls.routing import socket_routes  # noqa: E402
from tasks_api.rooms.consumer import push_route  # noqa: E402

application = ProtocolTypeRouter(
    {"http": _site, "websocket": URLRouter([changes_route, push_route, *socket_routes])}
)

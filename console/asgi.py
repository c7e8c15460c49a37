import os

import django
from channels.routing import ProtocolTypeRouter, URLRouter

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "console.settings")
django.setup(set_prefix=False)

# Models can be imported only once Django is set up.
from console.pages.changes import changes_route  # noqa: E402
from console.serving.handler import Site  # noqa: E402
from tasks_api.calls.routing import socket_routes  # noqa: E402
from tasks_api.rooms.consumer import push_route  # noqa: E402

application = ProtocolTypeRouter(
    {"http": Site(), "websocket": URLRouter([changes_route, push_route, *socket_routes])}
)

"""The console's pages, as the menu lists them for each role."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from tasks_api.models import Role

ADMINS = {Role.ADMIN}
MODERATORS = {*ADMINS, Role.MODERATOR}
READERS = {*MODERATORS, Role.READ_ONLY}
CALLERS = {*MODERATORS, Role.CALLER}

# By heading: each page's URL name, title, icon and who is shown it.
MENU: list[tuple[Any, list[tuple[str, Any, str, Collection[str]]]]] = [
    (
        _("Moderate"),
        [
            ("queue", _("Queue"), "inbox", READERS),
            ("wall", _("Live wall"), "live", READERS),
            ("tasks", _("All tasks"), "list", READERS),
        ],
    ),
    (
        _("Oversee"),
        [
            ("dashboard", _("Dashboard"), "chart", READERS),
            ("quality", _("Quality"), "shield", READERS),
            ("audit-log", _("Audit log"), "clock", READERS),
        ],
    ),
    (
        _("Submit"),
        [
            ("upload", _("Upload"), "upload", MODERATORS),
            ("vod", _("VOD files"), "video", MODERATORS),
            ("call", _("Try a call"), "call", CALLERS),
        ],
    ),
    (
        _("Rules"),
        [
            ("policies", _("Policies"), "sliders", READERS),
            ("terms", _("Terms"), "text", READERS),
            ("faces", _("Known faces"), "face", READERS),
            ("bank", _("Hash bank"), "picture", READERS),
        ],
    ),
    (
        _("Project"),
        [
            ("members", _("Members"), "person", ADMINS),
            ("keys", _("API keys"), "key", ADMINS),
            ("providers", _("Providers"), "cloud", ADMINS),
            ("webhooks", _("Webhooks"), "send", ADMINS),
            ("retention", _("Retention"), "clock", ADMINS),
        ],
    ),
]


@dataclass(frozen=True)
class Link:
    url: str
    title: str
    icon: str
    is_current: bool


def menu_for(role: str, path: str) -> list[tuple[str, list[Link]]]:
    groups = []
    for heading, pages in MENU:
        links = []
        for name, title, icon, roles in pages:
            if role in roles:
                url = reverse(name)
                is_current = path == url or (name != "queue" and path.startswith(url))
                links.append(Link(url, title, icon, is_current))
        if links:
            groups.append((heading, links))
    return groups

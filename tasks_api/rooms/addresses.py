"""The names of rooms and users, and the addresses that streams are read from."""

import re
from dataclasses import dataclass
from urllib.parse import quote

import httpx

from tasks_api import outbound
from tasks_api.errors import Refusal
from tasks_api.models.rooms import LONGEST_NAME, Feed, Room, RoomApp, Stream
from tasks_api.outbound import OutboundError

DEFAULT_PORTS = {"rtmp": 1935, "rtmps": 443, "rtsp": 554, "rtsps": 322, "http": 80, "https": 443}
PLACEHOLDERS = ("app", "room", "user")
_NAME = re.compile(rf"(?!\.\.?\Z)[^\x00-\x1f\x7f/]{{1,{LONGEST_NAME}}}")
_PLACEHOLDER = re.compile(r"\{([^{}]*)\}")


@dataclass(frozen=True)
class Whereabouts:
    """Where a stream's media is: at a URL, or else pushed to the room under the user's name."""

    url: str = ""
    # If set, `url` answers with JSON that holds the stream's address under this path.
    address_at: str = ""
    room_id: int | None = None
    user: str = ""
    # Sent when the address is looked up.
    headers: dict[str, str] | None = None


def check_name(name: str, field: str) -> str:
    if not _NAME.fullmatch(name):
        rule = f"1 to {LONGEST_NAME} characters, with no slash or control character"
        raise Refusal("invalid_name", f"{field} must be {rule}, and not . or ..", field=field)
    return name


def parse_address(text: str) -> httpx.URL:
    """No error repeats the text, which can hold a password."""
    try:
        url = httpx.URL(text)
        is_valid = bool(url.host) and (url.port is None or 0 < url.port < 65536)
    except (httpx.InvalidURL, UnicodeError):
        is_valid = False
    if not is_valid or url.scheme not in DEFAULT_PORTS:
        raise OutboundError(
            "invalid_url",
            f"A stream's address is a URL with a host and one of {', '.join(DEFAULT_PORTS)}. "
            "Percent-encode any / ? # or @ in its password.",
        )
    return url


def check_address(text: str, field: str = "url") -> None:
    """Refuse at once what could never be read. A name is checked when it is connected to."""
    try:
        outbound.allowed_addresses(parse_address(text).host, resolve=False)
    except OutboundError as error:
        raise Refusal(error.code, error.message, field=field) from None


def check_template(template: str, field: str = "url_template") -> None:
    if not set(_PLACEHOLDER.findall(template)) <= set(PLACEHOLDERS):
        message = "A template's placeholders are {app}, {room} and {user}."
        raise Refusal("invalid_url", message, field=field)
    if re.match(r"[^/]*(//)?[^/?#]*\{", template):
        message = "A template's placeholders must come after its host."
        raise Refusal("invalid_url", message, field=field)
    check_address(template, field)


def shown(text: str) -> str:
    """The address less its password and query, which is where signed links keep their key."""
    if not text:
        return ""
    bare = str(parse_address(text).copy_with(userinfo=b"", query=None, fragment=None))
    return re.sub("%7B(app|room|user)%7D", r"{\1}", bare)


def address_of(room: Room, user: str, feed: Feed | None) -> str:
    """Empty if the user's media has to be pushed."""
    if feed and (feed.url or feed.is_pushed):
        return feed.url
    app = RoomApp.objects.filter(project_id=room.project_id, name=room.app).first()
    names = {"app": room.app, "room": room.name, "user": user}
    template = app.url_template if app else ""
    return _PLACEHOLDER.sub(lambda found: quote(names[found[1]], safe="@"), template)


def whereabouts(stream: Stream) -> Whereabouts:
    task = stream.task
    if task.source_url:
        address_at = task.input.get("address_at", "")
        headers = task.huawei.input_headers if address_at else None
        return Whereabouts(task.source_url, address_at, headers=headers)
    room = stream.room or Room.objects.get(
        project_id=task.project_id, app=task.input["app"], name=task.input["room"]
    )
    user = task.input["user"]
    url = address_of(room, user, room.feeds.filter(user=user).first())
    return Whereabouts(url) if url else Whereabouts(room_id=room.pk, user=user)

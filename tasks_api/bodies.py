"""How large a request's body may be, decided before the body arrives.

The web server holds a large body back, and first sends Django the request without it: an
announcement. The route checks its caller as ever, then calls `admit`. Its answer is either a
refusal in its own dialect, which the client gets, or leave to send.
"""

from dataclasses import dataclass
from enum import Enum
from typing import Any

from django.conf import settings
from django.http import HttpRequest, HttpResponse

from tasks_api.errors import NoRoom, TooLarge

KB, MB = 1024, 1024**2
# In the ASGI scope, where no client can write: an `Announcement`, or the body as a file.
ANNOUNCEMENT_KEY, BODY_KEY = "screenroom.announcement", "screenroom.body"
CONTINUE = 100
LIMIT_HEADER, SLICES_HEADER = "largest-body", "in-slices"


class Announcement(Enum):
    COMING = "coming"
    # The server could not write the body to its disk.
    UNWRITABLE = "unwritable"


@dataclass(frozen=True)
class Limit:
    size: int
    message: str
    code: str = "request_too_large"
    # The route stores what has come so far, so that a broken connection loses nothing.
    in_slices: bool = False

    @classmethod
    def of(cls, size: int, what: str = "The request's body") -> "Limit":
        amount = f"{size / MB:g} MB" if size >= MB else f"{size // KB} KB"
        return cls(size, f"{what} may hold at most {amount}.")

    def in_form(self) -> "Limit":
        """With room for a multipart form's other fields. The file itself is measured later."""
        return Limit(self.size + MB, self.message, self.code)


# The server takes this much from anyone, unannounced, and holds it in memory.
SMALL = Limit.of(64 * KB)
JSON = Limit.of(2 * MB, "A JSON body")
# What Django reads whole by default: a form's fields, or a vendor's JSON or XML.
DOCUMENT = Limit.of(5 * MB // 2)


def file_limit() -> Limit:
    message = f"The file is over the limit of {settings.MAX_FILE_BYTES // MB} MB."
    return Limit(settings.MAX_FILE_BYTES, message, "file_too_large")


def announcement(request: HttpRequest) -> Announcement | None:
    return getattr(request, "scope", {}).get(ANNOUNCEMENT_KEY)


def stated_size(request: HttpRequest) -> int:
    """For a chunked body, the server states what has come so far."""
    stated = str(request.META.get("CONTENT_LENGTH", ""))
    return int(stated) if stated.isdecimal() else 0


def is_multipart(request: HttpRequest) -> bool:
    return request.META.get("CONTENT_TYPE", "").lower().startswith("multipart/")


def admit(request: HttpRequest, limit: Limit) -> HttpResponse | None:
    """Refuses a body over the limit. An announcement gets a response, which the route returns."""
    if stated_size(request) > limit.size:
        raise TooLarge(limit.code, limit.message)
    if announcement(request) is Announcement.UNWRITABLE:
        raise NoRoom("storage_full", "The server has no room for this body. Try again later.")
    if announcement(request) is None:
        return None
    headers = {LIMIT_HEADER: limit.size, SLICES_HEADER: int(limit.in_slices)}
    return HttpResponse(status=CONTINUE, headers=headers)


class _Admitted(Exception):
    def __init__(self, response: HttpResponse) -> None:
        self.response = response


class AdmitsBodies:
    """For a DRF view: answers an announcement after authentication, in place of the handler."""

    def body_limit(self) -> Limit:
        return SMALL

    def initial(self, request: Any, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)  # type: ignore[misc]
        if leave := admit(request._request, self.body_limit()):
            raise _Admitted(leave)

    def handle_exception(self, error: Exception) -> Any:
        if isinstance(error, _Admitted):
            return error.response
        return super().handle_exception(error)  # type: ignore[misc]

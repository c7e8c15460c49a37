"""What the pages that set a project up have in common."""

from collections.abc import Callable, Collection
from functools import wraps
from typing import Any

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import HttpResponse, QueryDict
from django.shortcuts import redirect
from django.urls import URLPattern, re_path, reverse
from django.views.decorators.http import require_POST

from console.pages.access import View, Visit, for_readers
from tasks_api.errors import Refusal

ROW = r"(?P<row_id>[0-9]{1,18})"


def changed_by(roles: Collection[str]) -> Callable[[View], Callable[..., HttpResponse]]:
    """Shows the page to all who may read the project, and takes its forms only from `roles`."""

    def decorate(view: View) -> Callable[..., HttpResponse]:
        @for_readers
        @wraps(view)
        def admit(visit: Visit, **arguments: Any) -> HttpResponse:
            if visit.request.method == "POST" and visit.member.role not in roles:
                raise PermissionDenied
            return view(visit, **arguments)

        return admit

    return decorate


def row_action(verb: str, view: Callable[..., HttpResponse], name: str, **given: Any) -> URLPattern:
    return re_path(rf"^{ROW}/{verb}/$", require_POST(view), given, name=name)


def posted(visit: Visit) -> QueryDict | None:
    return visit.request.POST if visit.request.method == "POST" else None


def searched(visit: Visit, name: str = "search") -> str:
    # PostgreSQL refuses a NUL in a query.
    return visit.request.GET.get(name, "").replace("\0", "").strip()


def back_to(visit: Visit, name: str, *arguments: object) -> HttpResponse:
    """With the filters and the page number that the form's address carries."""
    return redirect(reverse(name, args=arguments, query=visit.request.GET))


def attempt(visit: Visit, change: Callable[[], object], done: str) -> bool:
    """Make a change, and leave word for the next page of how it went."""
    try:
        change()
    except Refusal as refusal:
        messages.error(visit.request, refusal.message)
        return False
    messages.success(visit.request, done)
    return True

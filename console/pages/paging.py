from typing import Any

from django.core.paginator import Page, Paginator
from django.db.models import QuerySet
from django.http import HttpRequest
from django.urls import reverse
from django.utils.http import url_has_allowed_host_and_scheme

from console.pages.summaries import for_rows
from tasks_api.models import Task

PAGE_SIZE = 50
LARGEST_PAGE = 200
COUNTED_AHEAD = 1000


def _page_size(request: HttpRequest) -> int:
    return LARGEST_PAGE if request.GET.get("long") else PAGE_SIZE


def requested_page(
    request: HttpRequest, rows: QuerySet[Any] | list[Any], count: int | None = None
) -> "Page[Any]":
    """A page number past the end gives the last page, since lists shrink while they are open."""
    paginator = Paginator(rows, _page_size(request))
    if count is not None:
        paginator.count = count
    return paginator.get_page(request.GET.get("page"))


def count_ahead(request: HttpRequest, rows: QuerySet[Any]) -> tuple[int, bool]:
    """Counts only some way past the requested page. Also says whether there are more."""
    asked = request.GET.get("page", "")
    number = int(asked) if asked.isdecimal() and len(asked) < 9 else 1
    most = (number - 1) * _page_size(request) + COUNTED_AHEAD
    count = rows.order_by()[: most + 1].count()
    return min(count, most), count > most


def page_of_tasks(
    request: HttpRequest, tasks: QuerySet[Task], count: int | None = None
) -> tuple["Page[Any]", list[Task]]:
    """Pages through the ids, which the indexes hold, and reads only that page's wide rows."""
    page = requested_page(request, tasks.values_list("id", flat=True), count)
    loaded = for_rows(Task.objects.all()).in_bulk(list(page))
    return page, [loaded[task_id] for task_id in page if task_id in loaded]


def way_back(request: HttpRequest, otherwise: str) -> str:
    """The list that a form was sent from, with its filters and page."""
    asked = request.POST.get("next") or request.GET.get("next", "")
    is_ours = asked.startswith("/") and url_has_allowed_host_and_scheme(asked, allowed_hosts=None)
    return asked if is_ours else reverse(otherwise)
